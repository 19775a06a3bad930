from abc import abstractmethod
from typing import Any, ClassVar

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.settings import Section, Setup
from saddlenet.domains import Domain
from saddlenet.graphs.network import Network


class Constraint(Section):
    """K functions g(x, y) on each edge, to be kept at or below zero. Both ends evaluate them alike."""

    count: ClassVar[int] = 1
    """K."""
    convex: ClassVar[bool] = True

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        """The parameters of each link, which `evaluate` gets back as `links`."""
        return {}

    @abstractmethod
    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        """g [..., m, K] and ∇ₓg [..., m, K, d], for receivers at `x` and senders at `y` [..., m, d]."""

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any] | None:
        """CVXPY constraints that say g ≤ 0 for each row of `x` and `y`, if they can be written."""
        return None
