"""Commands that make a run."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlenet_coordinator.cli.exits import BY_STATUS

if TYPE_CHECKING:
    from saddlenet.experiment.plan import Plan
    from saddlenet_coordinator.runs.journal import Watcher

File = Annotated[Path, typer.Argument(metavar="FILE", help="The experiment, a TOML file.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the run. By default, a new one under runs/.")
]


def run(file: File, out: Out = None) -> None:
    """Run an experiment over UDP, one process for each agent."""
    from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
    from saddlenet_coordinator.running import run_plan

    plan, folder = load_plan(file), out or new_folder(file.stem)
    _show(folder, lambda watcher: run_plan(plan, folder, LocalLauncher(), watcher))


def simulate(file: File, out: Out = None) -> None:
    """Make the same run in one process, without sockets."""
    from saddlenet_coordinator.running import simulate_plan

    plan, folder = load_plan(file), out or new_folder(file.stem)
    _show(folder, lambda watcher: simulate_plan(plan, folder, watcher))


def load_plan(file: Path) -> "Plan":
    from saddlenet.experiment.model import Experiment
    from saddlenet.experiment.planning import make_plan

    return make_plan(Experiment.load(file))


def new_folder(stem: str) -> Path:
    return next(path for number in itertools.count(1) if not (path := Path("runs", f"{stem}-{number}")).exists())


def _show(folder: Path, play: Callable[["Watcher"], dict[str, Any]]) -> None:
    from saddlenet_coordinator.cli.progress import watching
    from saddlenet_coordinator.wording import describe

    with watching() as watcher:
        summary = play(watcher)
    print(describe(summary, folder, warnings=False))
    raise typer.Exit(BY_STATUS[summary["status"]])
