"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from saddlenet.experiment.model import Experiment


def setting(variable: str, metavar: str | None, help: str, *names: str, **limits: Any) -> Any:
    """An option that can also come from the environment, as `SADDLENET_<variable>`."""
    return typer.Option(*names, envvar=f"SADDLENET_{variable}", metavar=metavar, help=help, **limits)


class LauncherKind(StrEnum):
    LOCAL = "local"
    DAEMONS = "daemons"
    RAY = "ray"


class Where(StrEnum):
    LOCAL = "local"
    RAY = "ray"


File = Annotated[Path, typer.Argument(metavar="FILE", help="The experiment, a TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in algorithm.step=0.5. Repeat for more."),
]
CredentialFile = Annotated[Path | None, setting("CREDENTIAL", "FILE", "The cluster credential. Loopback needs none.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the run. By default, one under runs/.")]
Launcher = Annotated[LauncherKind | None, typer.Option(help="Who starts the agents: local, or daemons with --listen.")]
Listen = Annotated[str | None, setting("LISTEN", "HOST:PORT", "Wait here for daemons to join.")]
Wait = Annotated[float, setting("WAIT", "SECONDS", "How long the agents have to join.", min=0)]
Metrics = Annotated[str | None, setting("METRICS", "HOST:PORT", "Serve live Prometheus metrics here.")]
StudyOut = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the results go. Give it again to resume.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Simulate instead of running over UDP.")]
StartFrom = Annotated[Path | None, typer.Option(metavar="DIR", help="Begin at the final decisions of this run.")]
StudyLauncher = Annotated[Where, typer.Option(help="Where the cases are played.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Cases at a time. By default, what the cores allow.")]


def load_experiment(file: Path, overrides: list[str] | None, start_from: Path | None = None) -> "Experiment":
    from saddlenet.experiment.model import Experiment
    from saddlenet.experiment.overrides import parse_override

    experiment = Experiment.load(file, dict(map(parse_override, overrides or [])))
    if start_from is None:
        return experiment
    from saddlenet_coordinator.api.single_runs import starting_from

    return starting_from(start_from, experiment)
