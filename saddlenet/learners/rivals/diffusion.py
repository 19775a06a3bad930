"""After multitask diffusion, arXiv 1412.1798."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.learners.base import STEPS, FixedStep
from saddlenet.learners.interface import Inbox, Ranges, Surroundings


class Diffusion(FixedStep):
    """Gradient descent with a pull towards the neighbours' mean:

        x ← Π(x − η (∇f + ρ (x − mean of yⱼ)))

    It ignores the constraints, and its violation shows that. It settles at the minimum of
    Σᵢ degreeᵢ fᵢ + ρ/2 Σ ‖xᵢ − xⱼ‖², with the second sum over edges.
    """

    kind: Literal["diffusion"] = "diffusion"
    rho: float = Field(1.0, ge=0, description="ρ, how hard a decision is pulled to the neighbours' mean.")

    tuning: ClassVar[Ranges] = {"step": STEPS, "rho": (0.1, 30.0)}

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x, heard = state["x"], inbox.heard
        gaps = world.sum_over_links(heard * (x[world.receiver] - inbox.x))
        pull = gaps / np.maximum(world.sum_over_links(heard), 1)
        return {"x": world.domain.descend(x, self.eta(world) * (gradient + self.rho * pull))}
