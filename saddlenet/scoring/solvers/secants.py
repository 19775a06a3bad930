"""Finishes the search for the optimum of costs that may have kinks, such as that of an L1 term.

At a kink a Hessian says nothing of the cost a short way off, and each costs 2d gradients. BFGS instead learns every
agent's curvature from the steps that it tries, also those that fail, and converges on kinks too.
"""

from collections.abc import Callable

import numpy as np

from saddlenet.core.arrays import Array, dot
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.solvers.newton import Model, Newton, NoOptimum, keeps_constraints

MOST_STEPS = 400
TOLERANCE = 1e-6
MOST_CONDITION = 1e6

Measure = Callable[[Array], tuple[Array, Array]]
"""Each agent's total cost [n] at x, and its gradient [n, d]."""


def by_secants(plan: Plan, measure: Measure, x: Array, hessian: Array) -> Array:
    newton, (values, gradient) = Newton(plan), measure(x)
    for _ in range(MOST_STEPS):
        step = newton.step(Model(x, values.sum(), gradient, hessian), rough=True)
        if -(gradient * step).sum() <= TOLERANCE * (1 + abs(values.sum())):
            return x if measure(x + step)[0].sum() > values.sum() else np.asarray(x + step)
        tried_values, tried_gradient = measure(x + step)
        hessian = _updated(hessian, step, tried_gradient - gradient)
        # Each agent takes or leaves its own step, where the constraints allow that.
        moves = tried_values < values
        if not keeps_constraints(plan, x + moves[:, None] * step):
            moves[:] = tried_values.sum() < values.sum()
        x, values = x + moves[:, None] * step, np.where(moves, tried_values, values)
        gradient = np.where(moves[:, None], tried_gradient, gradient)
    raise NoOptimum(f"the solver did not converge in {MOST_STEPS} steps")


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """Powell's damped update, which keeps a fifth of the curvature where the gradient did not change."""
    expected = dot(hessian, step[:, None])
    assumed, seen = dot(step, expected)[:, None], dot(step, change)[:, None]
    share = np.where(seen < 0.2 * assumed, 0.8 * assumed / (assumed - seen), 1.0)
    change = share * change + (1 - share) * expected
    values, vectors = np.linalg.eigh(hessian + _outer(change, step) - _outer(expected, step))
    # The solver cannot take a model that is all but flat in some direction.
    updated: Array = (vectors * values.clip(values.max() / MOST_CONDITION)[:, None]) @ vectors.mT
    return updated


def _outer(vectors: Array, step: Array) -> Array:
    size = dot(vectors, step)[:, None]
    scaled = np.where(size > 1e-300, vectors / np.sqrt(size), 0.0)
    outer: Array = scaled[:, :, None] * scaled[:, None]
    return outer
