"""Algorithms 1 and 2 of Yan and Cao, *Decentralized Multi-Task Online Convex Optimization Under Random
Link Failures*. They differ only in the gradient and the domain that they are given (see `bandit`).
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from saddlenet.core.arrays import Array, Arrays
from saddlenet.learners.base import STEPS, FixedStep
from saddlenet.learners.interface import Inbox, Ranges, Surroundings


class SaddlePoint(FixedStep):
    """The paper's robust saddle-point method. With η = step / √T, and yⱼ last heard from neighbour j:

        q  = ∇f(x) + 2 Σⱼ λⱼ ∇ₓg(x, yⱼ)        x  ← Π(x − η q)
        rⱼ = g(x, yⱼ) − δ η λⱼ                 λⱼ ← max(0, λⱼ + η rⱼ)

    The paper's loop starts at t = 2 and leaves that round's x undefined. Here round 1 ends with an update
    like any other.
    """

    kind: Literal["saddle-point"] = "saddle-point"
    step: float = Field(1.0, gt=0, description="The paper's a. The step size is η = step / √rounds.")
    delta: NonNegativeFloat | Literal["theory"] = Field(
        1.0, description='The paper\'s δ, which damps the multipliers, or "theory" for one that its theorem allows.'
    )

    tuning: ClassVar[Ranges] = {"step": STEPS}
    duals_need_gradient: ClassVar[bool] = False

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        assert not isinstance(self.delta, str), "planning settles δ"
        x, duals, eta = state["x"], state["duals"], self.eta(world)
        g, slope = world.constraints(x, inbox.x)
        q = gradient + 2 * world.weighted_sum(duals, slope)
        r = g - self.delta * eta * duals
        return {"x": world.domain.descend(x, eta * q), "duals": np.maximum(duals + eta * r, 0.0)}
