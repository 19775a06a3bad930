"""The page of `run --watch`, in a process of its own, which ends when the run's does, however that ends."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from saddlenet_coordinator.watch.listening import Listener

if TYPE_CHECKING:
    from saddlenet_coordinator.watch.follower import Follower

LAST_LOOK_S = 2.0
"""An open page gets this long to see how the run ended."""


@contextmanager
def watched(folder: Path, listen: str | None, token: str | None) -> Iterator[str]:
    """Yields the page's address."""
    listener = Listener.open(listen, token)
    with listener.socket as bound:
        url, handle = listener.url, bound.fileno()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[handle],
            start_new_session=True,  # Ctrl-C is for the run.
        )
    assert process.stdin
    try:
        process.stdin.write(json.dumps([str(folder), handle, listener.host, listener.token]).encode() + b"\n")
        yield url
    finally:
        process.stdin.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(2 * LAST_LOOK_S)
        finally:
            process.kill()
            process.wait()


def _main() -> None:
    folder, handle, host, token = json.loads(sys.stdin.readline())
    follower: Follower | None = None

    def end_with_the_run() -> None:
        sys.stdin.read()
        if follower and time.monotonic() - follower.asked_at < LAST_LOOK_S:
            follower.hurry()
            time.sleep(LAST_LOOK_S)
        os._exit(0)

    threading.Thread(target=end_with_the_run, daemon=True).start()
    from saddlenet_coordinator.watch import follower as following
    from saddlenet_coordinator.watch.server import server_for

    follower, listener = following.Follower(Path(folder)), Listener(socket.socket(fileno=handle), host, token)
    server_for(follower, listener).run([listener.socket])


if __name__ == "__main__":
    _main()
