"""What regret is measured against: x*, the best fixed decisions for the whole horizon under every constraint.

Handing a solver one term for each agent and round would take memory and time in proportion to the run.
Instead, Newton's method sums the costs into one quadratic model for each agent, a span of rounds at a time.
Quadratic costs need only one step. A cost of the user's may have kinks, so `secants` finishes for it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, spans
from saddlenet.core.errors import InputError, RunError
from saddlenet.experiment.plan import Plan
from saddlenet.problems.base import Source, Terms
from saddlenet.scoring.solvers.interior import TOLERANCE
from saddlenet.scoring.solvers.newton import Model, Newton, NoOptimum
from saddlenet.scoring.solvers.secants import by_secants

MOST_SIZE = 150_000
MOST_ENTRIES = 5_000_000
"""The largest Newton step that is attempted: (agents + edges) × d, which takes about a minute, and agents × d²."""

MOST_STEPS = 50
MOST_KEPT_BYTES = 1 << 23
MOST_KEPT_COSTS = 100_000

ByRound = Callable[[range], Array]
"""For some rounds, one value for each agent: [T, n]."""


@dataclass(frozen=True)
class Optimum:
    costs: ByRound | None = None
    """What each agent would have paid. None if regret cannot be given."""
    best: Array | None = None
    note: str | None = None
    """Why there is no regret, or how it departs from the definition."""
    window_costs: ByRound | None = None
    window_best: Array | None = None
    """With `regret_window`: the same for the best decisions of each window, which are [windows, n, d]."""

    @classmethod
    def at(cls, plan: Plan, best: Array, window_best: Array | None = None) -> Self:
        problem, source = plan.design.problem, plan.design.problem.source(plan.agents)
        note = None if plan.design.constraint.convex else "against a local optimum, as the constraint is not convex"
        optimum = cls(lambda rounds: problem.value(best, source(rounds)), best, note)
        if window_best is None or (window := plan.design.regret_window) is None:
            return optimum
        again = problem.source(plan.agents)  # A source is cheap to read on from, but not to read twice.

        def window_costs(rounds: range) -> Array:
            return problem.value(window_best[(np.array(rounds) - 1) // window], again(rounds))

        return replace(optimum, window_costs=window_costs, window_best=window_best)


def find_optimum(plan: Plan, rounds: int, presence: ByRound | None = None, near: Array | None = None) -> Optimum:
    """The optimum for the first `rounds` rounds, or the reason why there is none.

    With `presence`, only the rounds that each agent took part in count. If the constraint is not convex, the
    search starts from `near`.
    """
    design = plan.design
    if not rounds:
        return Optimum(note="no round was finished")
    if why := design.problem.withheld:
        return Optimum(note=f"regret and the optimum need the costs, and {why}; the other metrics are whole")
    if bound := design.problem.lower_bound(plan.agents, design.domain, rounds):
        return Optimum(bound, note="against straight paths that ignore other robots, a lower bound on the best cost")
    try:
        with np.errstate(all="ignore"):
            source = _remembering(design.problem.source(plan.agents))
            best = best_in_hindsight(plan, range(1, rounds + 1), presence, near, source)
            optimum = _with_windows(plan, rounds, presence, best)
            if rounds * len(best) > MOST_KEPT_COSTS or not design.problem.smooth:
                return optimum
            # While the terms are at hand, so that scoring need not make them again.
            costs = np.vstack(
                [design.problem.value(best, source(each)) for each in spans(range(1, rounds + 1), plan.span)]
            )
            return replace(optimum, costs=lambda some: costs[some.start - 1 : some.stop - 1])
    except NoOptimum as reason:
        return Optimum(note=str(reason))
    except (RunError, InputError) as reason:
        return Optimum(note=f"the search for the optimum failed: {reason}")


def _with_windows(plan: Plan, rounds: int, presence: ByRound | None, best: Array) -> Optimum:
    if plan.design.regret_window is None:
        return Optimum.at(plan, best)
    source, windows = plan.design.problem.source(plan.agents), spans(range(1, rounds + 1), plan.design.regret_window)
    try:
        return Optimum.at(
            plan, best, np.array([best_in_hindsight(plan, each, presence, best, source) for each in windows])
        )
    except NoOptimum as reason:
        return replace(Optimum.at(plan, best), note=f"there is none by window, as in one of them {reason}")


def best_in_hindsight(
    plan: Plan, rounds: range, presence: ByRound | None = None, near: Array | None = None, source: Source | None = None
) -> Array:
    """x* for these rounds, as [n, d]. Raises `NoOptimum`."""
    terms = partial(_terms, plan, source or plan.design.problem.source(plan.agents), rounds, presence)
    model_at, measure = partial(_model, plan, terms), partial(_measure, plan, terms)
    network = plan.network
    n, d = len(network.names), plan.dimension
    if (n + len(network.edges) * bool(plan.design.constraint.count)) * d > MOST_SIZE or n * d * d > MOST_ENTRIES:
        raise NoOptimum(
            f"the optimum in hindsight is skipped above (agents + edges) × d = {MOST_SIZE:,} "
            f"or agents × d² = {MOST_ENTRIES:,}, as it would take too long"
        )

    x: Array = np.tile(plan.design.domain.center(plan.dimension), (len(network.names), 1))
    if near is not None and not plan.design.constraint.convex:
        x = np.where(np.isnan(near), x, near)
    newton = Newton(plan)
    # The start may break the constraints, so the first step is taken whole.
    x = x + newton.step(model_at(x))
    if plan.design.problem.quadratic:
        return x
    model = model_at(x)
    if not plan.design.problem.smooth:
        return by_secants(plan, measure, x, model.hessian)
    for _ in range(MOST_STEPS):
        step = newton.step(model)
        if -(model.gradient * step).sum() <= 100 * TOLERANCE * (1 + abs(model.value)):
            return np.asarray(model.x + step)
        for _ in range(12):
            if (trial := model_at(model.x + step)).value < model.value:
                break
            step /= 2
        else:
            return model.x  # No step helps: it is optimal to the precision of the sums.
        model = trial
    raise NoOptimum(f"the solver did not converge in {MOST_STEPS} Newton steps")


def _terms(plan: Plan, source: Source, rounds: range, presence: ByRound | None) -> Iterator[Terms]:
    for span in spans(rounds, plan.span):
        terms = source(span)
        if presence is not None:  # Zero terms make a cost that does not depend on x.
            present = presence(span)
            terms = tuple(np.where(present.T, term.T, np.zeros((), term.dtype)).T for term in terms)
        yield terms


def _remembering(source: Source) -> Source:
    """Every step reads all the terms, so the first of them are made only once."""
    kept: dict[range, Terms] = {}
    room = MOST_KEPT_BYTES

    def read(rounds: range) -> Terms:
        nonlocal room
        if rounds in kept:
            return kept[rounds]
        terms = source(rounds)
        if (room := room - sum(term.nbytes for term in terms)) >= 0:
            kept[rounds] = terms
        return terms

    return read


def _measure(plan: Plan, terms: Callable[[], Iterator[Terms]], x: Array) -> tuple[Array, Array]:
    problem, values, gradient = plan.design.problem, np.zeros(len(x)), np.zeros(x.shape)
    for each in terms():
        values += problem.value(x, each).sum(axis=0)
        gradient += problem.gradient(x, each).sum(axis=0)
    return values, gradient


def _model(plan: Plan, terms: Callable[[], Iterator[Terms]], x: Array) -> Model:
    problem = plan.design.problem
    value, gradient, hessian = 0.0, np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
    for each in terms():
        slope, curvature = problem.derivatives(x, each)
        value += problem.value(x, each).sum()
        gradient += slope
        hessian += curvature
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise NoOptimum("the summed costs are too large to solve for")
    return Model(x, value, gradient, hessian)
