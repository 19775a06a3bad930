"""A learner for robots: it goes where its cost falls, as fast as it may, and stops where the cost is least."""

from typing import Literal

import numpy as np

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import Array, Arrays, dot, unit
from saddlenet.domains.base import Domain
from saddlenet.learners.base import Algorithm
from saddlenet.learners.interface import ByAgent, Declared, Inbox, Surroundings

FASTER, SLOWER, SLOWEST = 1.5, 0.5, 1e-6


class FullSpeed(Algorithm):
    """With u = ∇f / ‖∇f‖, v the speed, and a pace p that starts at 1:

        p ← SLOWER p if u has turned back, and otherwise min(1, FASTER p)
        x ← Π(x − p v u)

    It needs no step, horizon or scale of costs. It leaves the constraints to `always`, and so needs that.
    """

    kind: Literal["full-speed"] = "full-speed"

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        return None if constraint.always else "full-speed leaves the constraints to constraint.always = true. Set that."

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        return {"pace": ByAgent(1), "direction": ByAgent(dimension)}

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        assert world.speed
        direction, pace = unit(gradient), np.where(state["pace"] > 0, state["pace"], 1.0)
        turned_back = dot(direction, state["direction"], keepdims=True) < 0
        pace = np.clip(pace * np.where(turned_back, SLOWER, FASTER), SLOWEST, 1.0)
        x = world.domain.descend(state["x"], pace * world.speed * direction)
        return {"x": x, "pace": pace, "direction": direction}
