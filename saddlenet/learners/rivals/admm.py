"""Online linearized ADMM, the alternating direction method of multipliers."""

from typing import ClassVar, Literal

from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import Array, Arrays
from saddlenet.domains.base import Domain
from saddlenet.learners.base import STEPS, FixedStep
from saddlenet.learners.interface import ByLink, Declared, Inbox, Ranges, Surroundings


class Admm(FixedStep):
    """Each edge has a copy z of both its ends that keeps the constraint, and u pulls x and its copy together.

    Each link sends its uⱼ. With vⱼ last heard from j, both ends project the same pair on {g ≤ 0}:

        zⱼ = this end's half of the allowed pair nearest to (x + uⱼ, yⱼ + vⱼ)
        uⱼ ← uⱼ + x − zⱼ
        x  ← Π(x − η (∇f + ρ Σⱼ (x − zⱼ + uⱼ)) / (1 + η ρ · degree))

    Its multipliers are the vectors ρ uⱼ, so the recorded ones stay zero.
    """

    kind: Literal["admm"] = "admm"
    rho: float = Field(1.0, gt=0, description="ρ, how hard a decision is pulled to its copies.")

    tuning: ClassVar[Ranges] = {"step": STEPS, "rho": (0.03, 10.0)}

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        if type(constraint).projection is Constraint.projection:
            return (
                f"admm projects pairs of decisions on the constraint, which it cannot do for {constraint.kind!r}. "
                "Use a distance, quadratic, budget or sinr constraint, or another learner."
            )
        return None

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        return {"u": ByLink(dimension, sent=True)}

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x, eta = state["x"], self.eta(world)
        own = x[world.receiver]
        z = world.nearest_pair(own + state["u"], inbox.x + inbox["u"])
        u = state["u"] + own - z
        q = gradient + self.rho * world.sum_over_links(own - z + u)
        damping = 1 + eta * self.rho * world.sum_over_links(inbox.heard)
        return {"x": world.domain.descend(x, eta * q / damping), "u": u}
