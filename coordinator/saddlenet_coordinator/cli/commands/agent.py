from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import CredentialFile, setting


def agent(
    coordinator: Annotated[str, setting("COORDINATOR", "HOST:PORT", "Where the coordinator listens.")],
    credential: CredentialFile = None,
    name: Annotated[list[str] | None, setting("NAME", "ROLE", "The role to take; any by default. Repeatable.")] = None,
    count: Annotated[int | None, setting("COUNT", "N", "How many agent processes to start.", min=1, max=10_000)] = None,
    bind: Annotated[
        str | None, setting("BIND", "HOST[:PORT]", "Where to listen for neighbours. With --count, ports count up.")
    ] = None,
    advertise: Annotated[
        str | None, setting("ADVERTISE", "HOST[:PORT]", "Where neighbours reach this agent, if not where it listens.")
    ] = None,
    data: Annotated[
        str | None, setting("DATA", "FILE", "This host's table, for problem.local. {name} stands for the role.")
    ] = None,
    allow: Annotated[
        list[str] | None, setting("ALLOW", "MODULE", "A module whose classes experiments may name. Repeatable.")
    ] = None,
    health: Annotated[Path | None, setting("HEALTH", "DIR", "Keep signs of life here, for `saddlenet health`.")] = None,
    log_json: Annotated[bool, setting("LOG_JSON", None, "Log as JSON lines.", "--log-json")] = False,
) -> None:
    """Serve as an agent, for one run after another."""
    from saddlenet.core.errors import InputError
    from saddlenet.custom.code import Code
    from saddlenet_agent.daemon.daemon import Options
    from saddlenet_agent.daemon.service import serve, start_log
    from saddlenet_agent.net.addresses import Address
    from saddlenet_agent.net.credential import credential_for

    names: list[str | None] = [*(name or [])]
    if (count := count or max(1, len(names))) < len(names):
        raise InputError(f"{len(names)} roles are named for {count} processes. Raise --count, or leave it out.")
    there = Address.parse(coordinator)
    bound, advertised = (Address.parse(text, default_port=0) if text else None for text in (bind, advertise))
    key = credential_for(credential, *filter(None, [there, bound]))
    code = Code(Path.cwd(), frozenset(allow or ()))
    daemons = [
        Options(there, key, role, bound and bound.moved(k), advertised and advertised.moved(k), data, code)
        for k, role in enumerate(names + [None] * (count - len(names)))
    ]
    start_log(as_json=log_json)
    raise typer.Exit(serve(daemons, health))
