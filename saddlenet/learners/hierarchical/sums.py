"""What an agent's rows say, as sums. No row is needed again once it has been added.

A point is a row's k features and then its target, with a weight c. An intercept is not among the features.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import TINY, Array, Arrays

RATES = np.array([0.1, 0.4, 1.0])
"""Of the moving averages. The last one is the last point."""

OFFSET_ROWS = 4.0
"""An agent's mean counts for at most this many rows in the fleet's model, because it also has an offset of its own."""


def own_shapes(k: int) -> dict[str, tuple[int, ...]]:
    return {
        "weight": (1,),
        "mean": (k + 1,),
        "scatter": (triangle_size(k + 1),),
        "recent_weight": (len(RATES), 1),
        "recent": (len(RATES), k + 1),
    }


def with_point(own: Arrays, point: Array, c: Array, *, centred: bool) -> Arrays:
    """The sums after one more point [n, k + 1] of weight [n, 1]. Without an intercept, all means stay at zero."""
    weight, gap = own["weight"] + c, point - own["mean"]
    if not centred:
        return {name: own[name] for name in own_shapes(0)} | {
            "weight": weight,
            "scatter": own["scatter"] + c * outer(point),
        }
    share = c / (weight + TINY)
    added = RATES[:, None] * c[:, None]
    recent_weight = own["recent_weight"] * (1 - RATES[:, None] * (c[:, None] > 0)) + added
    return {
        "weight": weight,
        "mean": own["mean"] + share * gap,
        "scatter": own["scatter"] + share * own["weight"] * outer(gap),
        "recent_weight": recent_weight,
        "recent": own["recent"] + added / (recent_weight + TINY) * (point[:, None] - own["recent"]),
    }


def evidence(own: Arrays) -> Array:
    """What the sums say about the fleet's model, in a form that adds up over agents: w, w · mean, and the squares."""
    w = own["weight"] * OFFSET_ROWS / (own["weight"] + OFFSET_ROWS)
    return np.concatenate([w, w * own["mean"], own["scatter"] + w * outer(own["mean"])], axis=1)


def evidence_size(k: int) -> int:
    return k + 2 + triangle_size(k + 1)


class Fleet(NamedTuple):
    """The sums of all the rows of which an agent has word."""

    rows: Array
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, evidence: Array, rows: Array, agents: Array, k: int) -> "Fleet":
        """From the mean, over so many agents, of their evidence and of their numbers of rows."""
        weight, total, squares = evidence[:, :1], evidence[:, 1 : k + 2], evidence[:, k + 2 :]
        mean = total / (weight + TINY)
        return cls(agents * rows, mean, agents * (squares - weight * outer(mean)))


def inverse_spread(moments: Array, *, centred: bool) -> Array:
    """From a count, k sums and k sums of squares, one over each feature's spread. It is zero for a constant one."""
    means, squares = np.split(moments[:, 1:] / (moments[:, :1] + TINY), 2, axis=1)
    variance = squares - centred * means**2
    return np.where(variance > 1e-12 * squares, 1 / np.sqrt(np.abs(variance) + TINY), 0.0)


# Symmetric matrices are kept, and sent, as their upper triangles.


def triangle_size(side: int) -> int:
    return side * (side + 1) // 2


@cache
def _triangle(side: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(side)
    places = np.empty((side, side), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


def outer(vectors: Array) -> Array:
    rows, columns, _ = _triangle(vectors.shape[1])
    product: Array = vectors.take(rows, 1) * vectors.take(columns, 1)
    return product


def normal_equations(triangle: Array, inverse_spread: Array) -> tuple[Array, Array]:
    """From a scatter of points, the matrix [n, k, k] and the right side [n, k, 1] for standardized slopes."""
    k = inverse_spread.shape[1]
    places, scale = _triangle(k + 1)[2], inverse_spread[:, :, None]
    return triangle.take(places[:k, :k], 1) * (scale * scale.mT), triangle.take(places[:k, k:], 1) * scale
