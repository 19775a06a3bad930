import signal
from contextlib import suppress
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Folder, setting

WatchToken = Annotated[
    str | None, setting("WATCH_TOKEN", "TEXT", "The page's token. Beyond loopback, one is made by default.")
]


def watch(
    folder: Folder,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where to serve it. By default, 127.0.0.1:7780.")
    ] = None,
    token: WatchToken = None,
) -> None:
    """Serve a page that follows a run, or shows a finished one."""
    from saddlenet.core.errors import InputError
    from saddlenet.core.text import harmless
    from saddlenet_coordinator.store.folder import STORE
    from saddlenet_coordinator.watch.listening import Listener

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the `--out` of a `run` or `simulate`.")
    listener = Listener.open(listen, token)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listener.socket, suppress(KeyboardInterrupt):
        note = "" if (folder / STORE).exists() else ", which holds no run yet,"
        print(f"watching {harmless(str(folder))}{note} at {listener.url}\nPress Ctrl-C to stop.", flush=True)
        from saddlenet_coordinator.watch.server import serve

        serve(folder, listener)
