"""Keeps the constraints on average, while staying as near as it can to the model that the agent wants.

It is one damped step of an augmented Lagrangian method on ½ ‖x − wanted‖². With H² the constraint's squared slope,
H̄² its running mean and L its curvature, every step is in the decision's own units:

    pⱼ = max(0, λⱼ + g / (degree · max(H², H̄²)))
    x  ← Π(x − (x − wanted + Σⱼ pⱼ ∇ₓg) / (1 + Σⱼ pⱼ Lⱼ + 2 × the share of links with pⱼ > 0))
    λⱼ ← max(0, λⱼ + DUAL_STEP g / (degree · H̄²))

While no constraint binds, x is just what is wanted.
"""

import numpy as np

from saddlenet.core.arrays import Array, Arrays, dot, total
from saddlenet.learners.constraint_terms import curvature, without_windup
from saddlenet.learners.interface import Inbox, Surroundings

DUAL_STEP = 0.5


def held(state: Arrays, wanted: Array, inbox: Inbox, world: Surroundings) -> Arrays:
    x, duals, link = state["x"], state["duals"], world.receiver
    if not duals.size:
        return {"x": world.domain.project(wanted)}
    (g, slope), theirs = world.constraints(x, inbox.x), world.their_slopes(x, inbox.x)
    steepness = (dot(slope, slope) + dot(theirs, theirs)) / 2
    usual = state["steepness"] + 2 * (steepness - state["steepness"]) / (state["rounds"][link] + 1)
    degree = np.maximum(world.sum_over_links(inbox.heard), 1)[link]

    def scaled(by: Array) -> Array:
        return np.asarray(np.where(by > 0, g, 0.0) / (degree * np.where(by > 0, by, 1.0)))

    push = np.maximum(duals + scaled(np.maximum(steepness, usual)), 0.0)
    stiffness = push * curvature(x[link], inbox.x, slope, theirs) + 2 * (push > 0) / degree
    step = (x - wanted + world.weighted_sum(push, slope)) / (1 + world.sum_over_links(total(stiffness)))
    return {
        "x": world.domain.descend(x, step),
        "duals": without_windup(duals, np.maximum(duals + DUAL_STEP * scaled(usual), 0.0), inbox, world.delay),
        "steepness": usual,
    }
