from pathlib import Path
from typing import Annotated

import typer


def health(
    folder: Annotated[Path, typer.Argument(metavar="DIR", envvar="SADDLENET_HEALTH", help="The agent's --health.")],
) -> None:
    """Exit 0 if this host's daemons are alive and responsive."""
    from saddlenet_agent.health import examine

    found = examine(folder)
    print(*(f"{'healthy' if healthy else 'unhealthy'}: {state}" for healthy, state in found), sep="\n")
    raise typer.Exit(0 if all(healthy for healthy, _ in found) else 1)
