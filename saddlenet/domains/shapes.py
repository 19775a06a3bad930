"""The built-in domains."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.core.arrays import Array, norm, unit
from saddlenet.core.errors import SettingError
from saddlenet.core.quadratics import Quadratics, linear, within
from saddlenet.core.randomness import ONCE, Stream
from saddlenet.domains.base import Domain


class _Round(Domain):
    radius: float

    def _clip(self, x: Array) -> Array:
        nearest: Array = x * (self.radius / np.maximum(norm(x), self.radius))
        return nearest

    def center(self, dimension: int) -> Array:
        return np.zeros(dimension)

    def inner_radius(self, dimension: int) -> float:
        return self.radius

    def outer_radius(self, dimension: int) -> float:
        return self.radius

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        return self.model_copy(update={"radius": (1 - alpha) * self.radius})


class Ball(_Round):
    """A Euclidean ball about the origin."""

    kind: Literal["ball"] = "ball"
    radius: float = Field(1.0, gt=0, description="The largest length of a decision.")

    def project(self, x: Array) -> Array:
        return self._clip(x)

    def convex_form(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm(x, axis=1) <= self.radius]

    def quadratics(self, dimension: int) -> list[Quadratics]:
        return [within(np.array([[self.radius]]), np.eye(dimension), np.zeros(dimension))]


class Reach(_Round):
    """A ball about the agent's last decision: it may go anywhere, but only so far in each round."""

    kind: Literal["reach"] = "reach"
    radius: float = Field(1.0, gt=0, description="The longest move in one round.")

    fixed: ClassVar[bool] = False

    def project(self, x: Array) -> Array:
        return x

    def descend(self, x: Array, step: Array) -> Array:
        landed: Array = x - self._clip(step)
        return landed

    def convex_form(self, x: Any) -> list[Any]:
        return []

    def quadratics(self, dimension: int) -> list[Quadratics]:
        return []


class Box(Domain):
    """A lower and an upper bound on each coordinate."""

    kind: Literal["box"] = "box"
    low: float | list[float] = Field(-1.0, description="The lower bound, or a list of one per coordinate.")
    high: float | list[float] = Field(1.0, description="The upper bound, or a list of one per coordinate.")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if np.ndim(self.low) and np.ndim(self.high) and np.size(self.low) != np.size(self.high):
            raise ValueError("low and high differ in length. Give one bound per coordinate in each.")
        if not np.all(np.less(self.low, self.high)):
            raise ValueError(f"low ({self.low}) must be below high ({self.high}). Widen the box.")
        return self

    def check(self, dimension: int) -> None:
        for key, bound in (("low", self.low), ("high", self.high)):
            if isinstance(bound, list) and len(bound) != dimension:
                raise SettingError(f"domain.{key}", f"has {len(bound)} numbers. Give one, or a list of {dimension}.")

    def project(self, x: Array) -> Array:
        nearest: Array = np.minimum(np.maximum(x, self.low), self.high)
        return nearest

    def _half_widths(self, dimension: int) -> Array:
        return np.broadcast_to(np.subtract(self.high, self.low) / 2, dimension)

    def center(self, dimension: int) -> Array:
        return np.full(dimension, np.add(self.low, self.high) / 2)

    def inner_radius(self, dimension: int) -> float:
        return float(self._half_widths(dimension).min())

    def outer_radius(self, dimension: int) -> float:
        return float(np.linalg.norm(self._half_widths(dimension)))

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        margin = alpha * np.subtract(self.high, self.low) / 2
        return Box(low=np.add(self.low, margin).tolist(), high=np.subtract(self.high, margin).tolist())

    def sample(self, stream: Stream, dimension: int) -> Array:
        offset = (2 * stream.uniform(ONCE, dimension)[0] - 1) * self._half_widths(dimension)
        return self.project(self.center(dimension) + offset)

    def convex_form(self, x: Any) -> list[Any]:
        return [x >= np.broadcast_to(self.low, x.shape), x <= np.broadcast_to(self.high, x.shape)]

    def quadratics(self, dimension: int) -> list[Quadratics]:
        constant = np.concatenate([np.full(dimension, self.low), -np.full(dimension, self.high)])
        return [linear(np.vstack([-np.eye(dimension), np.eye(dimension)])[None], constant[None])]


class Simplex(Domain):
    """Probability distributions: coordinates that sum to 1.

    It has no interior, so bandit feedback probes within its plane, which has d − 1 dimensions.
    """

    kind: Literal["simplex"] = "simplex"
    floor: float = Field(0.001, ge=0, description="The least probability. It keeps relative entropy finite.")

    def check(self, dimension: int) -> None:
        if dimension < 2:
            raise SettingError("domain.kind", "a simplex needs at least two coordinates. Use a box.")
        if self._mass(dimension) <= 0:
            raise SettingError(
                "domain.floor", f"leaves no room in {dimension} coordinates. Keep it below 1/{dimension}."
            )

    def _mass(self, dimension: int) -> float:
        """What is left to share out once every coordinate has its floor."""
        return 1 - dimension * self.floor

    def project(self, x: Array) -> Array:
        # Lower every coordinate alike until those above the floor hold the mass. Of the levels at which the
        # k largest would hold it, the highest is the right one.
        d = x.shape[-1]
        levels = (np.sort(x)[..., ::-1].cumsum(axis=-1) - self._mass(d)) / np.arange(1, d + 1)
        nearest: Array = np.maximum(x - levels.max(axis=-1, keepdims=True), 0) + self.floor
        return nearest

    def center(self, dimension: int) -> Array:
        return np.full(dimension, 1 / dimension)

    def inner_radius(self, dimension: int) -> float:
        return self._mass(dimension) / math.sqrt(dimension * (dimension - 1))

    def outer_radius(self, dimension: int) -> float:
        return self._mass(dimension) * math.sqrt(1 - 1 / dimension)

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        return Simplex(floor=self.floor + alpha * self._mass(dimension) / dimension)

    def sample(self, stream: Stream, dimension: int) -> Array:
        weights = -np.log1p(-stream.uniform(ONCE, dimension)[0])
        return self.project(self._mass(dimension) * weights / weights.sum(axis=-1, keepdims=True))

    def directions(self, normal: Array) -> Array:
        return unit(normal - normal.mean(axis=-1, keepdims=True))

    def freedom(self, dimension: int) -> int:
        return dimension - 1

    def convex_form(self, x: Any) -> list[Any]:
        return [x >= self.floor, x.sum(axis=1) == 1]


class Unbounded(Domain):
    """Every decision is allowed. Only a learner that reads rows can do without a bound."""

    kind: Literal["none"] = "none"

    def project(self, x: Array) -> Array:
        return x

    def center(self, dimension: int) -> Array:
        return np.zeros(dimension)

    def inner_radius(self, dimension: int) -> float:
        return math.inf

    def outer_radius(self, dimension: int) -> float:
        return math.inf

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        return self

    def convex_form(self, x: Any) -> list[Any]:
        return []

    def quadratics(self, dimension: int) -> list[Quadratics]:
        return []
