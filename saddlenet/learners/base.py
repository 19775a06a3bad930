"""What every `[algorithm]` table has: a learner, and the keys that say how it is fed and where it starts."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.settings import Section
from saddlenet.domains.base import Domain
from saddlenet.learners.interface import Rule, Surroundings
from saddlenet.problems.base import Problem

Start = Literal["random", "center", "given"] | dict[str, list[float]]
START = 'Where the first decision lies: "random", "center", or a list for each agent by name.'

STEPS = (0.01, 10.0)
"""The range in which `compare` looks for a step."""


class Algorithm(Section, Rule):
    feedback: Literal["full", "bandit"] = Field(
        "full", description="What an agent learns of its cost: the gradient, or two values."
    )
    start: Start = Field("random", description=START)
    inner_radius: float | None = Field(
        None, gt=0, description="The paper's r, for bandit feedback: half that of the largest ball inside."
    )

    needs_horizon: ClassVar[bool] = False
    duals_need_gradient: ClassVar[bool] = True
    """If not, the multipliers can be verified by someone who does not know the costs."""

    @property
    def observes(self) -> bool:
        """Whether the message waits for the round's feedback."""
        return type(self).observe is not Rule.observe

    def defaults(self) -> Mapping[str, Any]:
        """Other tables, for an experiment that leaves them out altogether. They go before the problem's."""
        return {}

    def suited_to(self, problem: Problem) -> Self:
        """Called once, for a learner whose state depends on the kind of costs."""
        return self

    def fleet_model(self, state: Arrays) -> Array:
        """What each agent [n, d] would advise for an agent that it has never met."""
        return state["x"]

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        """Why this learner cannot play with these, and what to do, if it cannot."""
        return None

    def probe_radius(self, rounds: int, inner_radius: float) -> float:
        """ζ: how far from the decision bandit feedback probes the cost."""
        return 1 / rounds


class FixedStep(Algorithm):
    """A learner whose step size is η = step / √T."""

    step: float = Field(0.5, gt=0, description="The step size is η = step / √rounds.")

    needs_horizon: ClassVar[bool] = True

    def eta(self, world: Surroundings) -> float:
        return self.step / math.sqrt(world.rounds)
