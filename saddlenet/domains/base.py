from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from saddlenet.core.arrays import Array, unit
from saddlenet.core.quadratics import Quadratics
from saddlenet.core.randomness import ONCE, Stream
from saddlenet.core.settings import Section


class Domain(Section):
    fixed: ClassVar[bool] = True
    """Whether the set is the same in every round."""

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

    def largest_norm(self, dimension: int) -> float:
        """The paper's R: a bound on ‖x‖."""
        return float(np.linalg.norm(self.center(dimension))) + self.outer_radius(dimension)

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

    def quadratics(self, dimension: int) -> list[Quadratics] | None:
        """The same as quadratic inequalities with an interior, if it can be. They are solved faster."""
        return None
