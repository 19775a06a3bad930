"""Commands that make a run."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlenet_coordinator.cli.exits import BY_STATUS
from saddlenet_coordinator.cli.inspecting import Folder

if TYPE_CHECKING:
    from saddlenet.experiment.plan import Plan
    from saddlenet_coordinator.runs.journal import Watcher

File = Annotated[Path, typer.Argument(metavar="FILE", help="The experiment, a TOML file.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the run. By default, a new one under runs/.")
]


Listen = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Wait here for daemons, instead of starting local processes.")
]
CredentialFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The cluster credential. Loopback alone needs none.")
]
Wait = Annotated[float, typer.Option(metavar="SECONDS", min=0, help="How long the agents have to join.")]


def run(
    file: File, out: Out = None, listen: Listen = None, credential: CredentialFile = None, wait: Wait = 120
) -> None:
    """Run an experiment over UDP, one process for each agent."""
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.running import run_plan

    plan, folder = load_plan(file), out or new_folder(file.stem)
    launcher = choose_launcher(None, listen, credential, wait)
    _show(folder, lambda watcher: run_plan(plan, folder, launcher, watcher))


def resume(folder: Folder, listen: Listen = None, credential: CredentialFile = None, wait: Wait = 120) -> None:
    """Go on with a run that was interrupted or killed."""
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.running import resume_run

    choose = partial(choose_launcher, None, listen, credential, wait)
    _show(folder, lambda watcher: resume_run(folder, choose, watcher))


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
