"""Commands that make a run."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlenet_coordinator.cli.exits import BY_STATUS
from saddlenet_coordinator.cli.options import (
    CredentialFile,
    File,
    Folder,
    LauncherKind,
    Set,
    load_experiment,
    setting,
)

if TYPE_CHECKING:
    from saddlenet_coordinator.runs.watcher import Watcher

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the run. By default, one under runs/.")]
Launcher = Annotated[LauncherKind | None, typer.Option(help="Who starts the agents: local, or daemons with --listen.")]
Listen = Annotated[str | None, setting("LISTEN", "HOST:PORT", "Wait here for daemons to join.")]
Wait = Annotated[float, setting("WAIT", "SECONDS", "How long the agents have to join.", min=0)]
Metrics = Annotated[str | None, setting("METRICS", "HOST:PORT", "Serve live Prometheus metrics here.")]


def run(
    file: File,
    out: Out = None,
    overrides: Set = None,
    launcher: Launcher = None,
    listen: Listen = None,
    credential: CredentialFile = None,
    wait: Wait = 120,
    metrics: Metrics = None,
) -> None:
    """Run an experiment over UDP, one process for each agent."""
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.running import run_plan
    from saddlenet_coordinator.runs.folder import new_folder

    plan, folder = make_plan(load_experiment(file, overrides)), out or new_folder(file.stem)
    chosen = choose_launcher(launcher, listen, credential, wait)
    _show(folder, partial(run_plan, plan, folder, chosen), metrics, credential)


def resume(
    folder: Folder,
    launcher: Launcher = None,
    listen: Listen = None,
    credential: CredentialFile = None,
    wait: Wait = 120,
    metrics: Metrics = None,
) -> None:
    """Go on with a run that was interrupted or killed."""
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.running import resume_run

    choose = partial(choose_launcher, launcher, listen, credential, wait)
    _show(folder, partial(resume_run, folder, choose), metrics, credential)


def simulate(file: File, out: Out = None, overrides: Set = None) -> None:
    """Make the same run in one process, without sockets."""
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.running import simulate_plan
    from saddlenet_coordinator.runs.folder import new_folder

    plan, folder = make_plan(load_experiment(file, overrides)), out or new_folder(file.stem)
    _show(folder, partial(simulate_plan, plan, folder))


def _show(
    folder: Path,
    play: Callable[["Watcher"], dict[str, Any]],
    metrics: str | None = None,
    credential: Path | None = None,
) -> None:
    from saddlenet_coordinator.cli.progress import watching
    from saddlenet_coordinator.reports.wording import describe

    with ExitStack() as stack:
        watcher = stack.enter_context(watching())
        if metrics:
            from saddlenet_coordinator.cluster.metrics import serving_metrics

            watcher = stack.enter_context(serving_metrics(metrics, credential, watcher))
        summary = play(watcher)
    print(describe(summary, folder, warnings=False))
    raise typer.Exit(BY_STATUS[summary["status"]])
