from pathlib import Path
from typing import Annotated

import typer


def keygen(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("cluster.pem"),
    if_missing: Annotated[bool, typer.Option("--if-missing", help="Keep a credential that is already there.")] = False,
) -> None:
    """Make a cluster credential, for the coordinator and every agent."""
    from saddlenet.core.errors import InputError
    from saddlenet_agent.net.credential import create

    if create(out):
        print(f"wrote {out}. Keep it secret, copy it to every host, and pass it as --credential.")
    elif not if_missing:
        raise InputError(f"{out} exists, and a credential is never overwritten. Choose another name with --out.")
