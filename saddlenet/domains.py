"""The set from which decisions are chosen: the `[domain]` table. Points are the last axis of an array."""

from abc import abstractmethod
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.core.arrays import Array, norm, unit
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import ONCE, Stream
from saddlenet.core.settings import Kinds, Section


class Domain(Section):
    def check(self, dimension: int) -> None:
        """Raise if the settings do not suit decisions of this size."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """Π(x), the nearest point of the domain."""

    def descend(self, x: Array, step: Array) -> Array:
        """Where an agent at `x` lands when it tries to move to `x − step`."""
        return self.project(x - step)

    @abstractmethod
    def center(self, dimension: int) -> Array: ...

    @abstractmethod
    def inner_radius(self, dimension: int) -> float:
        """The radius of the largest ball about the centre that lies in the domain."""

    @abstractmethod
    def outer_radius(self, dimension: int) -> float:
        """The radius of a ball about the centre that holds the domain."""

    @abstractmethod
    def shrunk(self, alpha: float, dimension: int) -> "Domain":
        """The domain scaled about its centre by 1 − α."""

    def sample(self, stream: Stream, dimension: int) -> Array:
        """A random start for each key of the stream. The paper projects a standard normal draw."""
        return self.project(self.center(dimension) + stream.normal(ONCE, dimension)[0])

    def directions(self, normal: Array) -> Array:
        """Turn standard normal draws into uniform unit directions along which a point can move."""
        return unit(normal)

    def freedom(self, dimension: int) -> int:
        """The dimension of the space that those directions span."""
        return dimension

    def convex_form(self, x: Any) -> list[Any] | None:
        """CVXPY constraints that keep each row of `x` in the domain, if they can be written."""
        return None


class Ball(Domain):
    """A Euclidean ball about the origin."""

    kind: Literal["ball"] = "ball"
    radius: float = Field(1.0, gt=0, description="The largest length of a decision.")

    def project(self, x: Array) -> Array:
        nearest: Array = x * (self.radius / np.maximum(norm(x), self.radius))
        return nearest

    def center(self, dimension: int) -> Array:
        return np.zeros(dimension)

    def inner_radius(self, dimension: int) -> float:
        return self.radius

    def outer_radius(self, dimension: int) -> float:
        return self.radius

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        return Ball(radius=(1 - alpha) * self.radius)

    def convex_form(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm(x, axis=1) <= self.radius]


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


DOMAINS: Kinds[Domain] = Kinds("domain", Ball, Box)
