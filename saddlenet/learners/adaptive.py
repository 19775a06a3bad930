"""A learner that needs no step size and no horizon. Its results are measured, not proved."""

from typing import Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import TINY, Array, Arrays, dot
from saddlenet.domains.base import Domain
from saddlenet.learners.base import Algorithm
from saddlenet.learners.constraint_terms import without_windup
from saddlenet.learners.interface import ByAgent, Declared, Inbox, Surroundings

STEP = 0.3
PENALTY = 2.0
DUAL_STEP = 8.0
WARM_UP = 300
SLOPE_FLOOR = 0.02

RUNNING = ("rounds", "cost_size", "slope_size", "step_size")
"""What each agent keeps: t, G², the running mean of Hⱼ², and Q²."""


class Adaptive(Algorithm):
    """An augmented saddle-point method in which every step is measured in the problem's own units.

    In its t-th round, with D the domain's radius, and yⱼ last heard from neighbour j:

        G² ← G² + 2 (‖∇f‖² − G²) / (t + 1)            the recent size of the cost's gradient
        Hⱼ² = (‖∇ₓg‖² + ‖∇ᵧg‖²) / 2                    the constraint's slope, the same at both ends
        uⱼ = G g(x, yⱼ) / (D Hⱼ²)                      the violation, in the units of a multiplier
        q  = ∇f + Σⱼ max(0, λⱼ + PENALTY uⱼ) ∇ₓg
        Q² ← Q² + 4 (‖q‖² − Q²) / (t + 3)              as in AdaGrad, but forgetting the first, large steps
        x  ← Π(x − STEP D q / (Q √t))
        λⱼ ← max(0, λⱼ + DUAL_STEP uⱼ / √(t + WARM_UP))

    A flat constraint would make uⱼ explode, so Hⱼ² also gets (g / 2D)², and a share of its running mean.
    λⱼ does not grow on an old message: see `without_windup`.
    """

    kind: Literal["adaptive"] = "adaptive"
    probe: float = Field(1e-4, gt=0, lt=1, description="For bandit feedback: ζ / r. Raise it if the values are noisy.")

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        return None if domain.fixed else "the adaptive learner scales its steps to a fixed domain. Use a ball or box."

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        return dict.fromkeys(RUNNING, ByAgent(1))

    def probe_radius(self, rounds: int, inner_radius: float) -> float:
        return self.probe * inner_radius

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x, duals, heard = state["x"], state["duals"], inbox.x
        t, cost_size, slope_size, step_size = (state[name] for name in RUNNING)
        t, radius, link = t + 1, world.domain.outer_radius(x.shape[1]), world.receiver

        # An agent that has met no cost yet follows its constraints with G = 1. At its first cost it forgets
        # what it learned in those units, so that the scale of the costs never matters.
        had_cost = _is_positive(cost_size)
        cost_size = cost_size + 2 * (dot(gradient, gradient, keepdims=True) - cost_size) / (t + 1)
        has_cost = _is_positive(cost_size)
        kept = 1 - (has_cost - had_cost)
        scale, duals, step_size = np.sqrt(cost_size) + (1 - has_cost), kept[link] * duals, kept * step_size

        g, slope = world.constraints(x, heard)
        theirs = world.their_slopes(x, heard)
        steepness = (dot(slope, slope) + dot(theirs, theirs)) / 2
        slope_size = slope_size + (world.mean_over_links(steepness) - slope_size) / t
        steepness = steepness + SLOPE_FLOOR * slope_size[link] + (g / (2 * radius)) ** 2
        push = scale[link] / radius * (g / (steepness + TINY))

        q = gradient + world.weighted_sum(np.maximum(duals + PENALTY * push, 0.0), slope)
        step_size = step_size + 4 * (dot(q, q, keepdims=True) - step_size) / (t + 3)
        duals = np.maximum(duals + (DUAL_STEP / np.sqrt(t + WARM_UP))[link] * push, 0.0)
        return {
            "x": world.domain.descend(x, STEP * radius * (q / (np.sqrt(t * step_size) + TINY))),
            "duals": without_windup(state["duals"], duals, inbox, world.delay),
            **dict(zip(RUNNING, (t, cost_size, slope_size, step_size), strict=True)),
        }


def _is_positive(size: Array) -> Array:
    """1 or 0, without a branch, so that the rule can be unrolled."""
    flag: Array = size / np.maximum(size, TINY)
    return flag
