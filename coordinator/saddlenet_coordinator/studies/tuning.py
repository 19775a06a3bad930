"""Gives each learner the same number of tries, and keeps the settings of its best.

Regret alone cannot choose, because a learner lowers it by breaking the constraints. So a try's score is its total
cost plus a price for each unit of violation that it has left on each edge.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from saddlenet.core.arrays import Array, norm
from saddlenet.core.randomness import Stream
from saddlenet.custom.learner import CustomLearner
from saddlenet.experiment.plan import Plan
from saddlenet.learners.interface import Ranges
from saddlenet_coordinator.studies.case import Case
from saddlenet_coordinator.studies.outcome import Outcome

FIRST_SEED = 1_000_000
"""Tuning seeds count up from the experiment's plus this, which no reported seed reaches."""

SEEDS = 3


def ranges_of(plan: Plan) -> Ranges:
    """The learner's ranges, by key of the experiment."""
    algorithm = plan.design.algorithm
    prefix = "algorithm.options" if isinstance(algorithm, CustomLearner) else "algorithm"
    return {f"{prefix}.{key}": bounds for key, bounds in algorithm.tuning.items()}


def tries(setting: Case, ranges: Ranges, budget: int) -> list[Case]:
    """The setting as it is, and then points that fill the ranges evenly on a logarithmic scale."""
    if not ranges or budget < 2:
        return []
    low, high = np.log(list(ranges.values())).T
    # One range gets an even grid from end to end. For more, a grid would have too few values of each.
    shares = (
        np.linspace(0, 1, budget - 1)[:, None] if len(ranges) == 1 and budget > 3 else _halton(len(ranges), budget - 1)
    )
    changes: list[dict[str, float]] = [{}]
    for point in np.exp(low + (high - low) * shares).tolist():
        changes.append({key: _rounded(value, ends) for (key, ends), value in zip(ranges.items(), point, strict=True)})
    cases = [replace(setting, changes=each, simulated=True, with_regret=False) for each in changes]
    return list({case.name: case for case in cases}.values())


def _halton(dimensions: int, count: int) -> Array:
    points: Array = qmc.Halton(dimensions, scramble=False).random(count + 1)[1:]
    return points


def _rounded(value: float, ends: tuple[float, float]) -> float:
    return round(value) if all(isinstance(end, int) for end in ends) else float(f"{value:.2g}")


def doubts(tried: Sequence[Outcome], kept: Case, ranges: Ranges) -> Iterator[str]:
    """Why a learner's tuning may have fallen short of the others'."""
    notes = [[result["note"] for result in each.results if result["status"] == "failed"] for each in tried]
    if failures := [each[0] for each in notes if each]:
        yield f"{len(failures)} of its {len(tried)} tries failed. The first: {failures[0]}"
    for key, value in kept.changes.items():
        if value in ranges[key]:
            yield f"its best {key} was {value:g}, at the end of its range. One beyond it may be better."


def best(tried: Sequence[Outcome], price: float) -> Case:
    def score(outcome: Outcome) -> float:
        if any(result["status"] == "failed" for result in outcome.results):
            return math.inf
        return float(sum(result["cost"] + price * result["total_violation"] for result in outcome.results))

    return min(tried, key=score).setting


def fair_price(plan: Plan) -> float:
    """The typical slope of the costs over that of the constraints: about what a unit of violation can gain.

    It depends on the problem alone, and on no learner.
    """
    design, network = plan.design, plan.network
    x, previous = (design.domain.sample(Stream(plan.agents["key"], use), plan.dimension) for use in ("x", "previous"))
    terms = design.problem.source(plan.agents)(range(1, min(plan.span, design.rounds, 50) + 1))
    costs = norm(design.problem.gradient(x, (*terms, previous) if design.problem.remembers else terms))
    slopes = norm(design.constraint.evaluate(x[network.receiver], x[network.sender], plan.coupling)[1])
    if not (costs.any() and slopes.any()):
        return 0.0
    return float(f"{np.sqrt(np.mean(costs[costs > 0] ** 2) / np.mean(slopes**2)):.2g}")
