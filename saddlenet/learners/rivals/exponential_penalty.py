"""After Sinha and Vaze, *Optimal Algorithms for Online Convex Optimization with Adversarial Constraints*."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import TINY, Array, Arrays, dot
from saddlenet.domains.base import Domain
from saddlenet.learners.base import STEPS, Algorithm
from saddlenet.learners.interface import ByAgent, Declared, Inbox, Ranges, Surroundings

MOST_EXPONENT = 100.0
"""A penalty of e¹⁰⁰ already drowns any cost, and its square is still a float."""


class ExponentialPenalty(Algorithm):
    """AdaGrad on the cost plus a penalty that grows with the violation so far. With D the domain's radius:

    Qⱼ ← Qⱼ + max(0, g)                                  recorded as the multiplier
    q  = ∇f + Σⱼ exp(Qⱼ / 2√T) ∇ₓ max(0, g)
    S  ← S + ‖q‖²
    x  ← Π(x − step D q / √S)
    """

    kind: Literal["exponential-penalty"] = "exponential-penalty"
    step: float = Field(0.5, gt=0, description="The length of the first step, as a share of the domain's radius.")

    tuning: ClassVar[Ranges] = {"step": STEPS}
    needs_horizon: ClassVar[bool] = True
    duals_need_gradient: ClassVar[bool] = False

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        return None if domain.fixed else "exponential-penalty scales its steps to a fixed domain. Use a ball or box."

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        return {"squares": ByAgent(1)}

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x = state["x"]
        g, slope = world.constraints(x, inbox.x)
        owed = state["duals"] + np.maximum(g, 0.0)
        penalty = np.exp(np.minimum(owed / (2 * math.sqrt(world.rounds)), MOST_EXPONENT))
        q = gradient + world.weighted_sum(np.where(g > 0, penalty, 0.0), slope)
        squares = state["squares"] + dot(q, q, keepdims=True)
        step = self.step * world.domain.outer_radius(x.shape[1]) * (q / (np.sqrt(squares) + TINY))
        return {"x": world.domain.descend(x, step), "duals": owed, "squares": squares}
