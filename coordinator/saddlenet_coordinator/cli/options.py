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


File = Annotated[Path, typer.Argument(metavar="FILE", help="The experiment, a TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in algorithm.step=0.5. Repeat for more."),
]
CredentialFile = Annotated[Path | None, setting("CREDENTIAL", "FILE", "The cluster credential. Loopback needs none.")]


def load_experiment(file: Path, overrides: list[str] | None) -> "Experiment":
    from saddlenet.experiment.model import Experiment
    from saddlenet.experiment.overrides import parse_override

    return Experiment.load(file, dict(map(parse_override, overrides or [])))
