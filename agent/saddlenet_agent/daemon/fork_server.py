"""The fork server behind a local run.

The coordinator writes one line of JSON to its standard input, which keeps the credential out of the process
list, and then holds that pipe open. When the pipe closes, however the coordinator ended, every agent is
killed. Each agent that exits is reported on standard output as a JSON line: `[name, exit code]`.
"""

import encodings.idna  # noqa: F401  The socket module would load it in each agent.
import json
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import uvloop

from saddlenet.custom.code import Code
from saddlenet.experiment.model import Design
from saddlenet_agent.daemon.daemon import Daemon, Options
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_protocol.control import ProtocolError


def main() -> None:
    if not (line := sys.stdin.readline()):
        return
    order = json.loads(line)
    logging.basicConfig(level=logging.ERROR, format="%(message)s")  # Warnings reach the user by the coordinator.
    coordinator, credential, names = Address(*order["coordinator"]), Credential(order["credential"]), order["names"]
    code = Code(Path(order["code_folder"]))
    if order["path"]:  # The user's classes are found wherever the coordinator found them.
        sys.path += [entry for entry in order["path"] if entry not in sys.path]
    Design(order["experiment"], Code(allowed=frozenset()))  # Builds its validators once, for every agent.
    reports = os.dup(1)
    os.dup2(2, 1)  # Whatever an agent prints must not be taken for a report.

    def work(index: int) -> int:
        os.close(reports)
        try:
            uvloop.run(Daemon(Options(coordinator, credential, names[index], code=code)).serve_once())
        except (OSError, ProtocolError):
            return 1  # The coordinator has gone.
        return 0

    children = ChildProcesses(work)
    try:
        for index in range(len(names)):
            children.spawn(index)
    except OSError as error:
        children.signal(signal.SIGKILL)
        sys.exit(f"cannot start agent process {len(children) + 1}: {error.strerror}. Raise `ulimit -u`, or simulate.")
    threading.Thread(target=_kill_when_input_closes, args=(children,), daemon=True).start()
    while children:
        index, exit_code = children.reap()
        with suppress(BrokenPipeError):
            os.write(reports, json.dumps([names[index], exit_code]).encode() + b"\n")


def _kill_when_input_closes(children: ChildProcesses) -> None:
    os.read(0, 1)
    children.signal(signal.SIGKILL)


if __name__ == "__main__":
    main()
