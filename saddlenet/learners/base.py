"""What an update rule is: a pure function over a block of agents and their incoming links."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from pydantic import Field

from saddlenet.core.arrays import Array
from saddlenet.core.settings import Section
from saddlenet.domains.base import Domain


class State(NamedTuple):
    x: Array
    """Decisions, [n, d]."""
    duals: Array
    """Multipliers λ, [m, K]. They are never sent."""
    memory: Array
    """Whatever else the rule keeps for each agent, [n, memory_size]. It starts at zero."""


@dataclass(frozen=True, slots=True)
class Surroundings:
    """All that a rule knows besides its state and this round's input. It holds no cost."""

    rounds: int
    """The horizon T."""
    domain: Domain
    receiver: Array
    """The agent into which each link runs, [m]."""
    constraints: Callable[[Array, Array], tuple[Array, Array]]
    """From decisions [n, d] and what each link last heard [m, d], to g [m, K] and ∇ₓg [m, K, d]."""
    weighted_sum: Callable[[Array, Array], Array]
    """From weights [m, K] and vectors [m, K, d], to each agent's sum over its links [n, d]."""
    their_slopes: Callable[[Array, Array], Array]
    """Like `constraints`, to the gradient [m, K, d] with the two ends exchanged."""
    mean_over_links: Callable[[Array], Array]
    """From numbers [m, K], to each agent's mean [n, 1]."""


class Algorithm(Section):
    feedback: Literal["full", "bandit"] = Field(
        "full", description="What an agent learns of its cost: the gradient, or two values."
    )
    start: Literal["random", "center"] = Field("random", description="Where the first decision lies.")
    inner_radius: float | None = Field(
        None, gt=0, description="The paper's r, for bandit feedback: half that of the largest ball inside."
    )

    memory_size: ClassVar[int] = 0
    patience: ClassVar[float] = math.inf
    """A link's multipliers cannot grow on a decision that is more than this many rounds old."""
    needs_horizon: ClassVar[bool] = False
    duals_need_gradient: ClassVar[bool] = True
    """If not, the multipliers can be verified by someone who does not know the costs."""

    def probe_radius(self, rounds: int, inner_radius: float) -> float:
        """ζ: how far from the decision bandit feedback probes the cost."""
        return 1 / rounds

    @abstractmethod
    def update(self, state: State, gradient: Array, heard: Array, world: Surroundings) -> State:
        """One round. `gradient` [n, d] is ∇f or its estimate; `heard` [m, d] is each link's last decision."""
