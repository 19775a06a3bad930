"""Two-point bandit feedback: the gradient estimate of the paper's Algorithm 2."""

import math

from saddlenet.core.arrays import Array
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import Stream
from saddlenet.domains.base import Domain
from saddlenet.learners.base import Algorithm


class Bandit:
    """Stands in for ∇f(x) with d / (2ζ) · (f(x + ζu) − f(x − ζu)) · u, for u uniform on the unit sphere.

    Decisions stay in the domain shrunk about its centre by 1 − α, with α = ζ / r, so both probes are allowed.
    """

    def __init__(self, algorithm: Algorithm, domain: Domain, dimension: int, rounds: int, keys: Array) -> None:
        largest = domain.inner_radius(dimension)
        self.inner_radius = algorithm.inner_radius or largest / 2
        if self.inner_radius > largest:
            raise SettingError("algorithm.inner_radius", f"no such ball fits in the domain. Use at most {largest:g}.")
        self.radius = algorithm.probe_radius(rounds, self.inner_radius)
        if self.radius >= self.inner_radius:
            raise SettingError(
                "rounds",
                f"bandit feedback needs more than 1/r = {1 / self.inner_radius:g} rounds. "
                f"Use at least {math.floor(1 / self.inner_radius) + 1}, or a larger domain.",
            )
        self.domain = domain.shrunk(self.radius / self.inner_radius, dimension)
        self._scale = domain.freedom(dimension) / (2 * self.radius)
        self._dimension = dimension
        self._stream = Stream(keys, "directions")

    def directions(self, rounds: range) -> Array:
        """u, as [T, n, d]."""
        return self.domain.directions(self._stream.normal(rounds, self._dimension))

    def probes(self, x: Array, direction: Array) -> tuple[Array, Array]:
        offset = self.radius * direction
        return x + offset, x - offset

    def estimate(self, ahead: Array, behind: Array, direction: Array) -> Array:
        """The gradient estimate, from the cost [n] at each of the two probes."""
        gradient: Array = self._scale * (ahead - behind)[..., None] * direction
        return gradient
