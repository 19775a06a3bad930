"""For each kind of constraint, which moves are safe against a neighbour that is anywhere in a ball.

A move Δ from x is safe if it uses at most half of the slack, wherever the neighbour is. All arrays are by link: the
receiver at `x` [m, d], the sender last heard at `y` and now within `radius` [m, 1] of it. Both may really be up to
`margin` from their decisions, and that is counted in here.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from saddlenet.constraints.base import Constraint
from saddlenet.constraints.proximity import Proximity
from saddlenet.constraints.resources import Linear
from saddlenet.constraints.separation import LogSeparation, Separation
from saddlenet.core.arrays import TINY, Array, Arrays, dot, norm, total, unit
from saddlenet.core.errors import SettingError
from saddlenet.custom.constraint import CustomConstraint


class Form(ABC):
    @abstractmethod
    def excess(self, x: Array, y: Array, radius: Array | float) -> tuple[Array, Array]:
        """A bound [m, K] on the constraint over the ball, which is at most zero where it holds, and its slope in x."""

    @abstractmethod
    def share(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        """How much [..., m, 1] of a move [..., m, d] is safe, from 0 to 1. Any less is safe too."""


class Convex(Form):
    """Δ is safe if g(x + 2Δ, z) ≤ max(0, g(x, z)) for every z in the ball."""

    def share(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        here, there = self.excess(x, y, radius)[0], self.excess(x + 2 * move, y, radius)[0]
        # A convex function lies below its chord, so it is at most zero up to where the chord is.
        chord = _share(np.maximum(-here, 0.0), there - np.minimum(here, 0.0))
        share: Array = np.maximum(chord, self._harmless(x, y, radius, move)).min(axis=-1, keepdims=True)
        return share

    def _harmless(self, x: Array, y: Array, radius: Array, move: Array) -> Array | float:
        """The share of the move that raises g for no z in the ball."""
        return 0.0


class _Near(Convex):
    def __init__(self, constraint: Proximity, links: Arrays, margin: float) -> None:
        self._wanted, self._links, self._limit = constraint.wanted, links, links["limit"] - 2 * margin

    def excess(self, x: Array, y: Array, radius: Array | float) -> tuple[Array, Array]:
        gap = x - self._wanted(y, self._links)
        return norm(gap) + radius - self._limit, unit(gap)[..., None, :]

    def _harmless(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        length = norm(move)
        nearer = dot(move, self._wanted(y, self._links) - x, keepdims=True) - radius * length
        share: Array = np.clip(nearer, 0.0, length**2) / np.maximum(length**2, TINY)
        return share


class _Linear(Convex):
    def __init__(self, constraint: Linear, links: Arrays, margin: float, dimension: int) -> None:
        self._evaluate, self._links = constraint.evaluate, links
        self._steepness = math.sqrt(dimension) * np.abs(links["other"])
        self._margin = margin * (self._steepness + math.sqrt(dimension) * np.abs(links["own"]))

    def excess(self, x: Array, y: Array, radius: Array | float) -> tuple[Array, Array]:
        g, slope = self._evaluate(x, y, self._links)
        return g + self._steepness * radius + self._margin, slope

    def _harmless(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        return 1.0 * (self._links["own"] * total(move) <= 0)


class _Lipschitz(Convex):
    def __init__(self, constraint: CustomConstraint, margin: float) -> None:
        self._evaluate, self._steepness, self._margin = constraint.evaluate, constraint.number("lipschitz", 0), margin

    def excess(self, x: Array, y: Array, radius: Array | float) -> tuple[Array, Array]:
        g, slope = self._evaluate(x, y, {})
        return g + self._steepness * (radius + 2 * self._margin), slope


class Apart(Form):
    """Δ is safe if, towards any z in the ball, it covers at most half of what ‖z − x‖ exceeds the limit by.

    With r = ‖y − x‖, the ball is seen within the angle α = asin(radius / r) of y. So with φ the angle from Δ to
    y − x, that is ‖Δ‖ cos(max(0, φ − α)) ≤ max(0, r − radius − limit) / 2.
    """

    def __init__(self, limit: Array | float, margin: float) -> None:
        self._limit = limit + 2 * margin

    def excess(self, x: Array, y: Array, radius: Array | float) -> tuple[Array, Array]:
        return self._limit + radius - norm(y - x), unit(y - x)[..., None, :]

    def share(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        distance, length, towards = norm(y - x), norm(move), unit(y - x)
        along = dot(move, towards, keepdims=True)
        sine = np.minimum(radius, distance) / np.maximum(distance, TINY)
        cosine = np.sqrt(1 - sine**2)
        within = (along >= length * cosine) | (radius >= distance)
        approach = np.where(within, length, along * cosine + norm(move - along * towards) * sine)
        room = np.maximum(distance - radius - self._limit, 0.0) / 2
        return _share(room, approach)


def _share(room: Array, needed: Array) -> Array:
    return np.where(needed <= room, 1.0, room / np.maximum(np.maximum(needed, room), TINY))


def form_of(constraint: Constraint, links: Arrays, dimension: int, margin: float) -> Form:
    if isinstance(constraint, Proximity):
        return _Near(constraint, links, margin)
    if isinstance(constraint, Linear):
        return _Linear(constraint, links, margin, dimension)
    if isinstance(constraint, Separation):
        return Apart(links["limit"], margin)
    if isinstance(constraint, LogSeparation):
        return Apart(constraint.scale * math.exp(constraint.limit), margin)
    if isinstance(constraint, CustomConstraint):
        if constraint.convex and constraint.attribute("lipschitz") is not None:
            return _Lipschitz(constraint, margin)
        fix = "Yours must be convex, and its class must state `lipschitz`: how fast g can change with one decision."
    else:
        fix = "Use a distance, formation, separation, budget or sinr constraint, or a convex one of your own."
    raise SettingError("constraint.always", f"cannot keep this {constraint.kind} constraint in every round. {fix}")
