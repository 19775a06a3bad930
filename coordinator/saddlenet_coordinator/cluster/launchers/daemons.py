"""Agents that somebody else starts: `saddlenet agent`, on any host."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from pathlib import Path

from saddlenet.experiment.plan import Plan
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import credential_for
from saddlenet_coordinator.cluster.launchers.base import Launcher


class DaemonLauncher(Launcher):
    return_s = 10.0
    outlives_coordinator = True

    def __init__(self, listen: Address, credential: Path | None, wait_s: float) -> None:
        self.listen, self.wait_s = listen, wait_s
        self.credential = credential_for(credential, listen)
        self.advice = f"Start `saddlenet agent` with this coordinator's address, port {listen.port}, and credential."
        self.recipe = {
            "launcher": "daemons",
            "listen": str(listen),
            "credential": str(credential.absolute()) if credential else None,
        }

    def launch(
        self, coordinator: Address, plan: Plan, on_exit: Callable[[str], None]
    ) -> AbstractAsyncContextManager[None]:
        return nullcontext()
