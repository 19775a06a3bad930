"""x*, the best fixed decisions for the whole horizon under every constraint.

Handing a solver one term for each agent and round would take memory and time in proportion to the run.
Instead, Newton's method sums the costs into one quadratic model for each agent, a span of rounds at a time,
and Clarabel minimises the models under the exact constraints. Quadratic costs need only one such step.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, spans, take
from saddlenet.experiment.plan import Plan

MOST_ENTRIES = 1_500_000
"""The largest Newton step that is attempted, counted as (agents + edges) × d²."""

MOST_STEPS = 50
TOLERANCE = 1e-10

Presence = Callable[[range], Array]
"""For some rounds, which agents took part: [T, n]."""


class NoOptimum(Exception):
    """Regret cannot be given. The message says why."""


@dataclass(frozen=True)
class Model:
    """The total cost near a point, for each agent."""

    value: float
    gradient: Array
    hessian: Array


def best_in_hindsight(plan: Plan, rounds: int, presence: Presence | None = None) -> Array:
    """x* [n, d] for the first `rounds` rounds, over the rounds that each agent was present for."""
    block, network = plan.whole, plan.network
    if (len(network.names) + len(network.edges)) * block.dimension**2 > MOST_ENTRIES:
        raise NoOptimum(f"the optimum in hindsight is skipped above (agents + edges) × d² = {MOST_ENTRIES:,}")

    x: Array = np.tile(plan.design.domain.center(block.dimension), (len(network.names), 1))
    # The centre may break the constraints, so the first step is taken whole.
    model = _model(plan, x, rounds, presence)
    x = x + _newton_step(plan, x, model)
    if plan.design.problem.quadratic:
        return x
    model = _model(plan, x, rounds, presence)
    for _ in range(MOST_STEPS):
        step = _newton_step(plan, x, model)
        if -(model.gradient * step).sum() <= 100 * TOLERANCE * (1 + abs(model.value)):
            best: Array = x + step
            return best
        for _ in range(30):
            if (trial := _model(plan, x + step, rounds, presence)).value < model.value:
                break
            step /= 2
        else:
            return x  # No step helps: x is optimal to the precision of the sums.
        x, model = x + step, trial
    raise NoOptimum(f"the solver did not converge in {MOST_STEPS} Newton steps")


def _model(plan: Plan, x: Array, rounds: int, presence: Presence | None) -> Model:
    problem, source = plan.design.problem, plan.design.problem.source(plan.whole.agents)
    value, gradient, hessian = 0.0, np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
    for span in spans(range(1, rounds + 1), plan.whole.span):
        terms = source(span)
        if presence is not None:  # Zero terms make a cost that does not depend on x.
            present = presence(span)
            terms = tuple((term.T * present.T).T for term in terms)
        value += problem.value(x, terms).sum()
        gradient += problem.gradient(x, terms).sum(axis=0)
        hessian += problem.hessian(x, terms)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise NoOptimum("the summed costs are too large to solve for")
    return Model(value, gradient, hessian)


def _newton_step(plan: Plan, x: Array, model: Model) -> Array:
    import cvxpy as cp
    from scipy import sparse

    step = cp.Variable(x.shape)
    flat, n = cp.vec(step, order="C"), len(x)
    scale = max(np.abs(model.gradient).max(), np.abs(model.hessian).max()) or 1.0
    blocks = (model.hessian + model.hessian.mT) / (2 * scale)
    hessian = sparse.bsr_array((blocks, np.arange(n), np.arange(n + 1))).tocsc()
    objective = cp.quad_form(flat, hessian, assume_PSD=True) / 2 + model.gradient.ravel() / scale @ flat
    task = cp.Problem(cp.Minimize(objective), _feasible_set(plan, x + step))
    # The tight tolerance is sometimes out of reach where Clarabel's own is not.
    for options in (dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), TOLERANCE), {}):
        try:
            with warnings.catch_warnings(action="ignore"):
                task.solve(solver=cp.CLARABEL, warm_start=False, **options)
        except cp.SolverError:
            continue
        if task.status == cp.OPTIMAL:
            return np.array(step.value)
    if task.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise NoOptimum("the constraints cannot all hold in the domain, so there is no optimum to compare with")
    raise NoOptimum(f"the solver failed ({task.status or 'numerical trouble'}); try rescaling the data")


def _feasible_set(plan: Plan, x: Any) -> list[Any]:
    design, network = plan.design, plan.network
    inside = design.domain.convex_form(x)
    links = take(plan.whole.coupling, network.link_of)
    first, second = network.edges.T
    coupled = design.constraint.convex_form(x[first], x[second], links) if len(first) else []
    if inside is None or coupled is None:
        raise NoOptimum("the constraints have no convex form")
    return inside + coupled
