"""Theorems 1 and 2 of the paper: their constants, their conditions and their bounds, for one plan.

The formulas are the paper's, in their safe forms:

- Its proof bounds the stacked ‖x − x¹‖² by 4R². For n agents that is 4nR², so R²/a becomes nR²/a.
- Theorem 2's γ lacks the factor |Nᵢ| that Theorem 1's has. It is kept in both.
- An edge with K constraints counts as K edges.
"""

import math
from dataclasses import dataclass

import numpy as np

from saddlenet.constraints.base import Bounds
from saddlenet.core.arrays import Array, spans
from saddlenet.core.errors import SettingError
from saddlenet.experiment.plan import Plan
from saddlenet.learners.saddle_point import SaddlePoint

MOST_ROUNDS = 10_000_000
"""G takes a pass over every cost, which is not attempted for a longer run."""


class NotCovered(Exception):
    """No choice of T and δ would bring the plan under a theorem. The message says which assumption fails."""


@dataclass(frozen=True)
class Guarantee:
    theorem: int
    constants: dict[str, float]
    """R, G, G̃, L, C, β, γ and ω."""
    least_rounds: int
    """The least T that the theorem allows at this step."""
    largest_step: float
    """The largest step that it allows at this T."""
    deltas: tuple[float, float] | None
    """The range of δ that it allows, if T is large enough."""
    holds: bool
    """Whether the plan's own T and δ meet the conditions."""
    regret: float
    violation: float
    """The bounds on expected regret and on each edge's violation: at the plan's δ, or the nearest allowed."""

    @property
    def remedy(self) -> str:
        return f"Use rounds = {self.least_rounds} or more, or step = {_rounded_down(self.largest_step):g} or less."


def guarantee(plan: Plan) -> Guarantee:
    """Raises `NotCovered` if an assumption fails."""
    design, network, algorithm = plan.design, plan.network, _covered_algorithm(plan)
    bandit, count = plan.bandit(), design.constraint.count
    n, m, d = len(network.names), len(network.sender) * count, plan.dimension
    a, rounds, radius = algorithm.step, design.rounds, design.domain.largest_norm(d)
    slope, smoothness, size = _constraint_bounds(plan)
    steepest = _steepest(plan)

    beta, weights = _loss_weights(plan.loss["drop"])
    gamma = float((20 * count**2 * network.degrees * np.bincount(network.sender, weights, n)).max())
    omega = (2 + 4 * m + gamma) * slope**2 + 8 * radius**2 * smoothness**2
    least_rounds = math.floor(8 * a**2 * omega) + 1
    deltas = None
    if rounds >= least_rounds:
        root = math.sqrt(1 - 8 * a**2 * omega / rounds)
        deltas = (2 * omega / (1 + root), (1 + root) * rounds / (4 * a**2))
    given = algorithm.delta if isinstance(algorithm.delta, float) else 0.0
    delta = min(max(given, deltas[0]), deltas[1]) if deltas else 2 * omega

    # Both theorems have the same shape. `rate` is the coefficient of a√T in the regret bound.
    staleness = count * float(weights.sum())
    rate = 2 * n * radius**2 / a**2 + m * size**2 + (d if bandit else 1) ** 2 * steepest**2 * (n + 2.5 * staleness)
    lead, offset = rounds**0.75 * math.sqrt(radius), 0.0
    if bandit:
        r = bandit.inner_radius
        rate += 2 * m * n * slope * radius * size / (a**2 * r * delta) if m else 0.0
        lead += rounds**0.25 * math.sqrt(1 + radius / r)
        offset = 2 * n * steepest * (1 + radius / r)
    damping = 1 + a**2 * delta + 2 * a**2 * slope**2
    return Guarantee(
        theorem=2 if bandit else 1,
        constants={"R": radius, "G": steepest, "G̃": slope, "L": smoothness, "C": size}
        | {"β": beta, "γ": gamma, "ω": omega},
        least_rounds=least_rounds,
        largest_step=math.sqrt(rounds / (8 * omega)),
        deltas=deltas,
        holds=deltas is not None and delta == given,
        regret=rate * a * math.sqrt(rounds) + offset,
        violation=2 * math.sqrt(n * steepest * damping / a) * lead + math.sqrt(2 * damping * rate * rounds),
    )


def theory_delta(plan: Plan) -> float:
    """The least δ that the theorem allows, which gives the least bound on violation."""
    try:
        found = guarantee(plan)
    except NotCovered as reason:
        raise SettingError("algorithm.delta", f"no theorem applies, because {reason}. Give a number.") from None
    if found.deltas is None:
        raise SettingError("algorithm.delta", f"Theorem {found.theorem} allows no δ at this T and step. {found.remedy}")
    return found.deltas[0]


def _covered_algorithm(plan: Plan) -> SaddlePoint:
    design = plan.design
    if not isinstance(design.algorithm, SaddlePoint):
        raise NotCovered("the theorems are about the saddle-point method")
    for fails, why in (
        (bool(design.constraint.always), "`always` changes the learner's steps. It has a guarantee of its own"),
        (bool(design.delay), "`messages.share` or `pacing.lag` makes messages late by design"),
        (not design.constraint.convex, f"the {design.constraint.kind} constraint is not convex"),
        (design.problem.withheld, f"G is not known: {design.problem.withheld}"),
        (not design.domain.fixed, "the domain moves with the agent"),
        (not len(plan.network.edges), "the graph has no edges"),
        (not design.constraint.count, "there is no constraint"),
        (not design.links.independent, "the loss is not independent from round to round"),
        ((plan.loss["drop"] >= 1).any(), "a link drops everything"),
        (design.rounds > MOST_ROUNDS, f"G is not computed for more than {MOST_ROUNDS:,} rounds"),
    ):
        if fails:
            raise NotCovered(why)
    return design.algorithm


def _constraint_bounds(plan: Plan) -> Bounds:
    constraint = plan.design.constraint
    bounds = constraint.bounds(plan.coupling, plan.design.domain, plan.dimension)
    if bounds is None:
        raise NotCovered(f"the gradient of the {constraint.kind} constraint has no known Lipschitz constant L")
    return Bounds(*map(float, bounds))


def _steepest(plan: Plan) -> float:
    """G, over every agent's costs in every round."""
    design = plan.design
    center, radius = design.domain.center(plan.dimension), design.domain.outer_radius(plan.dimension)
    source, steepest = design.problem.source(plan.agents), 0.0
    for rounds in spans(range(1, design.rounds + 1), plan.span):
        found = design.problem.steepest(center, radius, source(rounds))
        if found is None:
            raise NotCovered(f"the {design.problem.kind} costs have no known Lipschitz constant G")
        steepest = max(steepest, found)
    return steepest


def _loss_weights(drop: Array) -> tuple[float, Array]:
    """β, and (1 + 1/β) p / (1 − (1 + β) p) for each link. This β makes the worst link's weight least."""
    if not drop.any():
        return 1.0, drop
    beta = 1 / math.sqrt(drop.max()) - 1
    return beta, (1 + 1 / beta) * drop / (1 - (1 + beta) * drop)


def _rounded_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit * (1 - 1e-9)) * unit
