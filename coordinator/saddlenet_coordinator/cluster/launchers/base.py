from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from saddlenet.experiment.plan import Plan
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential, require_loopback


class Launcher(ABC):
    credential: Credential
    listen: Address
    """Where the coordinator listens."""
    wait_s: float
    """How long the agents have to join."""
    return_s: float = 0.0
    """How long a lost agent is waited for, once the others have finished."""
    outlives_coordinator: bool = False
    """Whether the agents carry on when the coordinator goes away."""
    recipe: dict[str, str | None]
    """What `resume` needs to launch the same way. It is stored with the run, so it holds no secret."""
    advice: str
    """What to try when agents do not join."""

    def note_metrics(self, metrics: str | None, credential: Path | None) -> None:
        """Add to the recipe where metrics are served. Beyond loopback, that needs a credential."""
        if metrics:
            if credential:
                self.recipe["credential"] = str(credential.absolute())
            else:
                require_loopback(Address.parse(metrics))
            self.recipe["metrics"] = metrics

    @abstractmethod
    def launch(
        self, coordinator: Address, plan: Plan, on_exit: Callable[[str], None]
    ) -> AbstractAsyncContextManager[None]:
        """Start the agents, and end them on leaving. `on_exit` is told, in words, of each that ends sooner."""
