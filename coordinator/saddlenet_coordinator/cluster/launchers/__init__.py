"""Ways to get agent processes started. Each brings them to the same port."""

from collections.abc import Mapping
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.cluster.launchers.daemons import DaemonLauncher
from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
from saddlenet_coordinator.cluster.launchers.ray import RayLauncher


def choose_launcher(
    kind: str | None,
    listen: str | None,
    credential: Path | None,
    wait_s: float,
    recipe: Mapping[str, str | None] | None = None,
) -> Launcher:
    """The launcher that these options ask for. What they leave out comes from the `recipe` of an earlier launch."""
    recipe = recipe or {}
    kind = kind or ("daemons" if listen else recipe.get("launcher")) or "local"
    if kind == "local":
        if listen:
            raise InputError("local agents need no --listen. Remove one of the two options.")
        return LocalLauncher(wait_s)
    if kind == "ray":
        return RayLauncher(Address.parse(listen) if listen else None, credential, wait_s)
    if not (listen := listen or recipe.get("listen")):
        raise InputError("daemons need an address to join. Give --listen HOST:PORT.")
    address, earlier = Address.parse(listen), recipe.get("credential")
    if not address.port:
        raise InputError("daemons cannot find port 0. Give --listen a fixed port.")
    return DaemonLauncher(address, credential or (Path(earlier) if earlier else None), wait_s)
