"""One Ray actor for each agent, spread over a Ray cluster. Ray places processes; decisions still go over UDP."""

import asyncio
import logging
import signal
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.custom.code import Code
from saddlenet.experiment.plan import Plan
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.host import source_towards
from saddlenet_coordinator.cluster.launchers.base import Launcher

RESTARTS = 3


def connect_to_ray() -> Any:
    """The `ray` module, attached to the cluster that `RAY_ADDRESS` names or that runs on this machine."""
    try:
        import ray
    except ImportError:
        raise InputError("Ray is not installed. Install saddlenet's `ray` extra: pip install '.[ray]'.") from None
    handler = signal.getsignal(signal.SIGTERM)
    try:
        if not ray.is_initialized():
            ray.init(address="auto", logging_level=logging.ERROR)
    except Exception as error:
        if isinstance(error, getattr(ray.exceptions, "AuthenticationError", ())):  # Older releases have no tokens.
            raise InputError(
                "the Ray cluster did not accept this host's token, or there is none. Set RAY_AUTH_MODE=token, and put "
                f"the cluster's token in RAY_AUTH_TOKEN or ~/.ray/auth_token. Ray says: {error}"
            ) from None
        if not isinstance(error, ConnectionError):
            raise
        raise InputError("found no Ray cluster. Start one with `ray start --head`, or set RAY_ADDRESS.") from None
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)  # Ray takes it over.
    return ray


class RayAgent:
    async def serve(self, coordinator: tuple[str, int], credential: str, name: str, folder: str) -> None:
        import ray

        from saddlenet_agent.daemon.daemon import Daemon, Options

        there, here = Address(*coordinator), Address(ray.util.get_node_ip_address(), 0)
        # Ray may know a node by what its name means there, which can be loopback.
        bind = None if here.is_loopback and not there.is_loopback else here
        await Daemon(Options(there, Credential(credential), name, bind, code=Code(Path(folder)))).serve_once()


class RayLauncher(Launcher):
    return_s = 10.0
    advice = "Check that saddlenet is installed on every Ray node, and that they can reach this host."

    def __init__(self, listen: Address | None, credential: Path | None, wait_s: float) -> None:
        self._ray, self.wait_s = connect_to_ray(), wait_s
        self.listen = listen or Address(self._own_host(), 0)
        # Actors are given the credential once, so a file that is replaced meanwhile must not shut them out.
        self.credential = Credential(Credential.load(credential).pem) if credential else Credential.throwaway()
        self.recipe = {"launcher": "ray"}

    def _own_host(self) -> str:
        """Where the other nodes reach this one, even if Ray knows it by a loopback address."""
        host: str = self._ray.util.get_node_ip_address()
        if not Address(host, 0).is_loopback:
            return host
        nodes = (Address(node["NodeManagerAddress"], 1) for node in self._ray.nodes() if node["Alive"])
        return next(filter(None, (source_towards(node) for node in nodes if not node.is_loopback)), host)

    @asynccontextmanager
    async def launch(self, coordinator: Address, plan: Plan, on_exit: Callable[[str], None]) -> AsyncIterator[None]:
        ray, names = self._ray, plan.network.names
        host = self._own_host() if coordinator.is_wildcard else coordinator.host
        # Agents wait for each other, so all must run at once: they reserve almost no CPU.
        options = {"num_cpus": 0.001, "scheduling_strategy": "SPREAD", "max_restarts": RESTARTS}
        kind = ray.remote(**options, max_task_retries=RESTARTS)(RayAgent)
        folder = str(plan.design.code.folder or ".")
        actors = {name: kind.remote() for name in names}

        async def attend(name: str) -> None:
            try:
                await actors[name].serve.remote((host, coordinator.port), self.credential.pem, name, folder)
            except ray.exceptions.RayError as error:
                on_exit(f"Ray could not run agent {name!r}: {str(error).strip().splitlines()[-1]} {self.advice}")

        attending = [asyncio.create_task(attend(name)) for name in names]
        try:
            yield
        finally:
            for actor in actors.values():
                ray.kill(actor)
            await asyncio.wait(attending, timeout=10)
