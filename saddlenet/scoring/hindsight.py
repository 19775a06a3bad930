"""What regret is measured against: x*, the best fixed decisions for the whole horizon under every constraint.

Handing a solver one term for each agent and round would take memory and time in proportion to the run.
Instead, Newton's method sums the costs into one quadratic model for each agent, a span of rounds at a time.
Quadratic costs need only one step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, spans
from saddlenet.core.errors import InputError, RunError
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.newton import TOLERANCE, Model, NoOptimum, newton_step

MOST_SIZE = 150_000
MOST_ENTRIES = 5_000_000
"""The largest Newton step that is attempted: (agents + edges) × d, which takes about a minute, and agents × d²."""

MOST_STEPS = 50

ByRound = Callable[[range], Array]
"""For some rounds, one value for each agent: [T, n]."""


@dataclass(frozen=True)
class Optimum:
    costs: ByRound | None = None
    """What each agent would have paid. None if regret cannot be given."""
    best: Array | None = None
    note: str | None = None
    """Why there is no regret, or how it departs from the definition."""

    @classmethod
    def at(cls, plan: Plan, best: Array) -> Self:
        problem, source = plan.design.problem, plan.design.problem.source(plan.agents)
        note = None if plan.design.constraint.convex else "against a local optimum, as the constraint is not convex"
        return cls(lambda rounds: problem.value(best, source(rounds)), best, note)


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
            return Optimum.at(plan, best_in_hindsight(plan, rounds, presence, near))
    except NoOptimum as reason:
        return Optimum(note=str(reason))
    except (RunError, InputError) as reason:
        return Optimum(note=f"the search for the optimum failed: {reason}")


def best_in_hindsight(plan: Plan, rounds: int, presence: ByRound | None = None, near: Array | None = None) -> Array:
    """x*, as [n, d]. Raises `NoOptimum`."""
    network = plan.network
    n, d = len(network.names), plan.dimension
    if (n + len(network.edges)) * d > MOST_SIZE or n * d * d > MOST_ENTRIES:
        raise NoOptimum(
            f"the optimum in hindsight is skipped above (agents + edges) × d = {MOST_SIZE:,} "
            f"or agents × d² = {MOST_ENTRIES:,}, as it would take too long"
        )

    x: Array = np.tile(plan.design.domain.center(plan.dimension), (len(network.names), 1))
    if near is not None and not plan.design.constraint.convex:
        x = np.where(np.isnan(near), x, near)
    # The start may break the constraints, so the first step is taken whole.
    x = x + newton_step(plan, _model(plan, x, rounds, presence))
    if plan.design.problem.quadratic:
        return x
    model = _model(plan, x, rounds, presence)
    for _ in range(MOST_STEPS):
        step = newton_step(plan, model)
        if -(model.gradient * step).sum() <= 100 * TOLERANCE * (1 + abs(model.value)):
            return np.asarray(model.x + step)
        for _ in range(12):
            if (trial := _model(plan, model.x + step, rounds, presence)).value < model.value:
                break
            step /= 2
        else:
            return model.x  # No step helps: it is optimal to the precision of the sums.
        model = trial
    raise NoOptimum(f"the solver did not converge in {MOST_STEPS} Newton steps")


def _model(plan: Plan, x: Array, rounds: int, presence: ByRound | None) -> Model:
    problem, source = plan.design.problem, plan.design.problem.source(plan.agents)
    value, gradient, hessian = 0.0, np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
    for span in spans(range(1, rounds + 1), plan.span):
        terms = source(span)
        if presence is not None:  # Zero terms make a cost that does not depend on x.
            present = presence(span)
            terms = tuple(np.where(present.T, term.T, np.zeros((), term.dtype)).T for term in terms)
        value += problem.value(x, terms).sum()
        gradient += problem.gradient(x, terms).sum(axis=0)
        hessian += problem.hessian(x, terms)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise NoOptimum("the summed costs are too large to solve for")
    return Model(x, value, gradient, hessian)
