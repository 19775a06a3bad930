"""After Koppel, Sadler and Ribeiro, *Proximity Without Consensus in Online Multi-Agent Optimization*."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.learners.base import STEPS, FixedStep
from saddlenet.learners.interface import ByLink, Declared, Inbox, Ranges, Surroundings


class DualExchange(FixedStep):
    """The saddle-point method in which each link also sends its multipliers. With λⱼᵢ last heard from j:

        x   ← Π(x − η (∇f + Σⱼ (λᵢⱼ + λⱼᵢ) ∇ₓg))
        λᵢⱼ ← max(0, λᵢⱼ + η (g − δ η λᵢⱼ))

    Without loss λⱼᵢ = λᵢⱼ, and this is the paper's method.
    """

    kind: Literal["dual-exchange"] = "dual-exchange"
    delta: float = Field(1.0, ge=0, description="δ, which damps the multipliers.")

    tuning: ClassVar[Ranges] = {"step": STEPS}
    duals_need_gradient: ClassVar[bool] = False

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        return {"duals": ByLink(constraints, sent=True)}

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x, duals, eta = state["x"], state["duals"], self.eta(world)
        g, slope = world.constraints(x, inbox.x)
        q = gradient + world.weighted_sum(duals + inbox["duals"], slope)
        r = g - self.delta * eta * duals
        return {"x": world.domain.descend(x, eta * q), "duals": np.maximum(duals + eta * r, 0.0)}
