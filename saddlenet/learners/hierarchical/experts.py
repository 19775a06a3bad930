"""The linear models among which an agent chooses, and how much it trusts each.

No one amount of sharing suits every table. So an expert is one of five sets of slopes, drawn through one of seven
anchor points, and all pairs are tried side by side. Among them are the agent's own ridge regression, its running
mean and its last value, one model for the whole fleet, and that model with an offset for each agent.

Every ridge is for standardized features, in rows: a ridge of 30 takes 30 rows to move a slope half way.
"""

import numpy as np

from saddlenet.core.arrays import TINY, Array, Arrays
from saddlenet.learners.hierarchical.sums import RATES, Fleet, normal_equations

RIDGE = 1.0
FIRM_RIDGE = 30.0

SLOPES = 5
FLEETS, NEAR_FLEETS, FROM_FLEETS, OWN, FLAT = range(SLOPES)
"""The fleet's slopes; the agent's, held near those firmly and loosely; the agent's alone; and none."""

FLEET_ROWS = np.array([np.inf, 8.0, 1.0, 0.0])
"""The first anchors lie between the fleet's mean point and the agent's. The fleet's counts for so many rows."""
ANCHORS = len(FLEET_ROWS) + len(RATES)
FLEET_MEAN, OWN_MEAN, LAST_ROW = 0, len(FLEET_ROWS) - 1, ANCHORS - 1
"""The other anchors are the agent's moving averages."""

COUNT = SLOPES * ANCHORS

PEERS = 30
"""The fleet's mean loss counts for at most as much as that of so many agents, so that an agent can differ."""


def _prior(*, labels: bool) -> Array:
    """The trust before any loss is known, which decides the second prediction.

    One row gives an agent no slopes of its own. It may well show the agent's level, unless it is only a label.
    """
    prior = np.ones((SLOPES, ANCHORS))
    prior[[OWN, FLAT]] *= 0.03
    prior[:, OWN_MEAN:] *= 0.05 if labels else 1.1
    return prior


_PRIORS = {labels: _prior(labels=labels) for labels in (False, True)}


def slopes(own: Arrays, fleet: Fleet, inverse_spread: Array) -> Array:
    """[n, SLOPES, k]"""
    identity, common = np.eye(inverse_spread.shape[1]), _fleet_slopes(fleet, inverse_spread)
    matrix, side = normal_equations(own["scatter"], inverse_spread)
    firm = np.linalg.solve(matrix + FIRM_RIDGE * identity, side + FIRM_RIDGE * common)
    loose_and_own = np.linalg.solve(matrix + RIDGE * identity, np.concatenate([side + RIDGE * common, side], axis=2))
    found: Array = np.concatenate([common, firm, loose_and_own, np.zeros_like(common)], axis=2).mT
    return np.ascontiguousarray(found * inverse_spread[:, None])


def _fleet_slopes(fleet: Fleet, inverse_spread: Array) -> Array:
    """Ridge regression, shrunk as by James and Stein, so that slopes which chance would explain are left out.

    With about as many slopes as rows, a fit explains everything. So the ridge is then larger, and the noise is
    estimated as if two more rows had shown it to be half the variance.
    """
    matrix, side = normal_equations(fleet.scatter, inverse_spread)
    freedom, varying = np.maximum(fleet.rows - 1, 0), (inverse_spread > 0).sum(axis=1, keepdims=True)
    ridge = (RIDGE + 0.1 * varying**2 / (freedom + 1))[..., None]
    fit = np.linalg.solve(matrix + ridge * np.eye(matrix.shape[1]), side)
    explained, total = (fit * (side + ridge * fit))[..., 0].sum(axis=1, keepdims=True), fleet.scatter[:, -1:]
    spent = np.minimum(varying, 0.8 * freedom)
    by_chance = spent * (np.maximum(total - explained, 0) + total / np.maximum(freedom, 1)) / (freedom - spent + 2)
    shrunk: Array = (np.maximum(explained - by_chance, 0) / (np.abs(explained) + TINY))[..., None] * fit
    return shrunk


def intercepts(own: Arrays, fleet: Fleet, slopes: Array) -> Array:
    """[n, SLOPES, ANCHORS]. Until an agent has a row, every anchor is the fleet's mean."""
    share = (own["weight"] / (own["weight"] + FLEET_ROWS + TINY))[..., None]
    blends = fleet.mean[:, None] + share * (own["mean"] - fleet.mean)[:, None]
    anchors = np.concatenate([blends, np.where(own["recent_weight"] > 0, own["recent"], fleet.mean[:, None])], axis=1)
    found: Array = anchors[:, None, :, -1] - np.vecdot(slopes[:, :, None], anchors[:, None, :, :-1])
    return found


def trust(own_losses: Array, fleet_losses: Array, agents: Array, *, labels: bool) -> Array:
    """[n, SLOPES, ANCHORS], summing to 1. Losses are [n, COUNT + 1]: each expert's sum S, and then the rows N.

    It is each expert's likelihood: exp(−S) for labels, and S^(−N/2) for numbers, whose noise is of unknown size.
    """
    totals = own_losses + np.minimum(PEERS, agents) * np.maximum(fleet_losses, 0)
    surprise, rows = totals[:, :-1], totals[:, -1:]
    if not labels:
        surprise = rows / 2 * np.log(surprise / (surprise.max(axis=1, keepdims=True) + TINY) + 1e-20)
    weights = np.exp(surprise.min(axis=1, keepdims=True) - surprise) * _PRIORS[labels].ravel()
    shares: Array = (weights / weights.sum(axis=1, keepdims=True)).reshape(-1, SLOPES, ANCHORS)
    return shares
