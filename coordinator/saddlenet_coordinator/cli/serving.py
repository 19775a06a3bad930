"""Commands for the hosts of a cluster."""

from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.playing import CredentialFile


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


def agent(
    coordinator: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the coordinator listens.")],
    credential: CredentialFile = None,
    name: Annotated[str | None, typer.Option(metavar="ROLE", help="The role to take. By default, any.")] = None,
) -> None:
    """Serve as an agent, for one run after another."""
    from saddlenet_agent.daemon.daemon import Options
    from saddlenet_agent.daemon.service import serve
    from saddlenet_agent.net.addresses import Address
    from saddlenet_agent.net.credential import credential_for

    address = Address.parse(coordinator)
    serve(Options(address, credential_for(credential, address), name))
