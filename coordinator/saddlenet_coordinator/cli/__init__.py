"""The `saddlenet` command. Each command imports what it needs when it is called, so that `--help` is instant."""

import importlib
import os
import sys

import typer

from saddlenet_coordinator.cli.exits import EPILOG, Exit
from saddlenet_coordinator.cli.terminal import guard_streams
from saddlenet_coordinator.threads import ONE_BLAS_THREAD

COMMANDS = (
    "init check run simulate resume status report predict export verify salvage"
    " sweep compare reproduce agent health keygen schema"
)
"""In the order of the help. Each is the function of that name in the module of that name under `commands`."""

app = typer.Typer(
    help="Decentralized multi-task online convex optimization on real, lossy networks.",
    epilog=EPILOG,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for name in COMMANDS.split():
    app.command()(getattr(importlib.import_module(f"{__name__}.commands.{name}"), name))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"saddlenet {version('saddlenet')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def main() -> None:
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    guard_streams()
    try:
        app(prog_name="saddlenet")
    except Exception as error:
        from saddlenet.core.errors import InputError, RunError

        if isinstance(error, InputError | RunError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"{error.filename or 'the system refused'}: {error.strerror or error}."
        elif isinstance(error, MemoryError):
            message = "out of memory. Try fewer agents or rounds, or export to CSV, which streams."
        else:
            raise
        for line in message.splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
