"""One Newton step: minimises a quadratic model of the total cost under the exact constraints."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, dot, take
from saddlenet.engine.stepper import surroundings
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.solvers.interior import TOLERANCE, InteriorPoint

MOST_FACTORED = 1200
"""The most unknowns for an interior-point method, whose time grows as their cube on a random graph."""

INFEASIBLE = "the constraints cannot all hold in the domain, so there is no optimum to compare with"


class NoOptimum(Exception):
    """Regret cannot be given. The message says why."""


@dataclass(frozen=True)
class Model:
    """The total cost near `x`, with a gradient [n, d] and a Hessian [n, d, d] for each agent."""

    x: Array
    value: float
    gradient: Array
    hessian: Array


class Newton:
    """The steps of one search."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._interior = _interior_point(plan) if _is_small(plan) else None

    def step(self, model: Model, *, rough: bool = False) -> Array:
        """By the first that can: our interior-point method, Clarabel, or multipliers, which alone take a large problem.

        A `rough` step is one of many, each of which is tested on the true cost.
        """
        plan = self._plan
        if _is_free(plan):
            return _unconstrained(model)
        if rough and (free := _if_nothing_binds(plan, model)) is not None:
            return free
        scale = max(np.abs(model.gradient).max(), np.abs(model.hessian).max()) or 1.0
        scaled = Model(model.x, 0.0, model.gradient / scale, (model.hessian + model.hessian.mT) / (2 * scale))
        gap = TOLERANCE * min(1, (1 + abs(model.value)) / scale)
        if self._interior and (step := self._interior.step(model.x, scaled.gradient, scaled.hessian, gap)) is not None:
            return step
        exact = _by_clarabel(plan, scaled, rough=rough) if _is_small(plan) else None
        return _by_multipliers(plan, scaled) if exact is None else exact


def needs_cvxpy(plan: Plan) -> bool:
    """Whether the search is likely to import it, which is slow."""
    return _is_small(plan) and not _is_free(plan) and _interior_point(plan) is None


def _is_small(plan: Plan) -> bool:
    return len(plan.network.names) * plan.dimension <= MOST_FACTORED


def _is_free(plan: Plan) -> bool:
    return plan.design.domain.kind == "none" and not len(plan.network.edges) * plan.design.constraint.count


def _interior_point(plan: Plan) -> InteriorPoint | None:
    design, network, n, d = plan.design, plan.network, len(plan.network.names), plan.dimension
    inside = design.domain.quadratics(d)
    coupled = design.constraint.quadratics(take(plan.coupling, network.link_of), d) if len(network.edges) else []
    if inside is None or coupled is None:
        return None
    forms = [(np.arange(n)[:, None], form) for form in inside] + [(network.edges, form) for form in coupled]
    return InteriorPoint((n, d), forms) if forms else None


def _unconstrained(model: Model) -> Array:
    """Each agent on its own. Where its rows leave some weights open, they stay as they are."""
    size = np.sqrt(np.diagonal(model.hessian, axis1=1, axis2=2))
    size = np.where(size > 0, size, 1.0)
    inverse = np.linalg.pinv(model.hessian / (size[:, None] * size[..., None]), rtol=1e-12, hermitian=True)
    step: Array = -dot(inverse, (model.gradient / size)[:, None]) / size
    return step


def _if_nothing_binds(plan: Plan, model: Model) -> Array | None:
    """The model's least point, if it has one and that is feasible."""
    x = model.x + (step := _unconstrained(model))
    left = np.abs(model.gradient + dot(model.hessian, step[:, None])).max()
    if left > 1e-6 * np.abs(model.gradient).max() or not np.array_equal(plan.design.domain.project(x), x):
        return None
    return step if keeps_constraints(plan, x) else None


def keeps_constraints(plan: Plan, x: Array) -> bool:
    g, _ = plan.design.constraint.evaluate(x[plan.receiver], x[plan.network.sender], plan.coupling)
    return bool((g <= TOLERANCE).all())


def _feasible_set(plan: Plan, x: Any) -> list[Any] | None:
    design, network = plan.design, plan.network
    inside = design.domain.convex_form(x)
    links = take(plan.coupling, network.link_of)
    first, second = network.edges.T
    coupled = design.constraint.convex_form(x[first], x[second], links) if len(first) else []
    return None if inside is None or coupled is None else inside + coupled


def _by_clarabel(plan: Plan, model: Model, *, rough: bool) -> Array | None:
    """None if the problem has no convex form, or if it runs into numerical trouble."""
    import cvxpy as cp
    from scipy import sparse

    step = cp.Variable(model.x.shape)
    if (feasible := _feasible_set(plan, model.x + step)) is None:
        return None
    flat, n = cp.vec(step, order="C"), len(model.x)
    hessian = sparse.bsr_array((model.hessian, np.arange(n), np.arange(n + 1))).tocsc()
    objective = cp.quad_form(flat, hessian, assume_PSD=True) / 2 + model.gradient.ravel() @ flat
    with warnings.catch_warnings(action="ignore"):
        task = cp.Problem(cp.Minimize(objective), feasible)
        # The tight tolerance is sometimes out of reach where Clarabel's own is not.
        for options in (dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), TOLERANCE), {}):
            try:
                task.solve(solver=cp.CLARABEL, warm_start=False, **options)
            except cp.SolverError:
                continue
            if task.status == cp.OPTIMAL or (rough and task.status == cp.OPTIMAL_INACCURATE):
                return np.array(step.value)
    if task.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise NoOptimum(INFEASIBLE)
    return None


def _by_multipliers(plan: Plan, model: Model) -> Array:
    """The augmented Lagrangian method. Unlike SciPy's solvers, it needs only a projection for the domain."""
    network, design, world = plan.network, plan.design, surroundings(plan)
    duals, penalty = np.zeros((len(network.sender), design.constraint.count)), 1.0

    def constraints(x: Array) -> tuple[Array, Array]:
        return world.constraints(x, x.take(network.sender, 0))

    def gradient(x: Array) -> Array:
        g, slope = constraints(x)
        push = world.weighted_sum(np.maximum(duals + penalty * g, 0), slope)
        total: Array = model.gradient + dot(model.hessian, (x - model.x)[:, None]) + push
        return total

    x, last_error = model.x, np.inf
    for _ in range(60):
        x, residual = _minimise(gradient, design.domain.project, x)
        change = np.maximum(constraints(x)[0], -duals / penalty)
        duals += penalty * change
        if (error := np.abs(change).max(initial=0)) < 1e-8:
            break
        if error > last_error / 4:
            if penalty > 1e5:
                break
            penalty *= 4
        last_error = error
    if not constraints(x)[0].max(initial=0) < 1e-5:
        raise NoOptimum("the numerical solver found no point at which every constraint holds")
    if not residual < 1e-5:
        raise NoOptimum("the solver failed to converge; try rescaling the data")
    step: Array = x - model.x
    return step


def _minimise(gradient: Callable[[Array], Array], project: Callable[[Array], Array], x: Array) -> tuple[Array, float]:
    """Accelerated projected gradient descent, with restarts, and a step that halves until it is stable.

    Returns the point, and the size of the projected gradient there.
    """
    ahead, rate, momentum = x, 1.0, 0
    for _ in range(2000):
        slope = gradient(ahead)
        while True:
            move = (landed := project(ahead - rate * slope)) - ahead
            if rate < 1e-14 or rate * ((gradient(landed) - slope) * move).sum() <= (move * move).sum():
                break
            rate /= 2
        momentum = 0 if (move * (landed - x)).sum() < 0 else momentum + 1
        x, ahead = landed, landed + momentum / (momentum + 3) * (landed - x)
        if (residual := float(np.abs(move).max()) / rate) < 1e-9:
            break
        ahead = project(ahead)  # Constraints need only be defined in the domain.
    return x, residual
