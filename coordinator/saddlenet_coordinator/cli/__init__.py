"""The `saddlenet` command. Each command imports what it needs when it is called, so that `--help` is instant."""

import importlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import typer

from saddlenet_coordinator.cli.exits import EPILOG, Exit
from saddlenet_coordinator.cli.terminal import guard_streams
from saddlenet_coordinator.threads import ONE_BLAS_THREAD

COMMANDS = (
    "init check run simulate resume status watch report predict export verify salvage"
    " sweep compare reproduce stream agent health keygen schema"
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


def _house_matplotlib() -> None:
    """Without a folder that it can write, Matplotlib complains, and lists the fonts again in every process."""
    home = os.path.expanduser("~")  # noqa: PTH111  This one does not raise for a user with no home.
    places = (("XDG_CONFIG_HOME", ".config"), ("XDG_CACHE_HOME", ".cache"))
    folders = [Path(os.environ.get(variable) or Path(home, usual), "matplotlib") for variable, usual in places]
    if "MPLCONFIGDIR" not in os.environ and (home == "~" or not all(map(_can_be_written, folders))):
        from saddlenet.core.errors import InputError
        from saddlenet_agent.net.home import stand_in_folder

        with suppress(InputError):
            os.environ["MPLCONFIGDIR"] = str(stand_in_folder() / "matplotlib")


def _can_be_written(folder: Path) -> bool:
    nearest = next((each for each in (folder, *folder.parents) if os.access(each, os.F_OK)), folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def main() -> None:
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    guard_streams()
    _house_matplotlib()
    try:
        app(prog_name="saddlenet")
    except Exception as error:
        from saddlenet.core.errors import InputError, RunError
        from saddlenet_agent.installs import how_to_get

        if isinstance(error, ModuleNotFoundError) and (advice := how_to_get(error)):
            error = InputError(advice)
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
