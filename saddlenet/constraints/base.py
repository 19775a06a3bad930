from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.quadratics import Quadratics
from saddlenet.core.settings import Section, Setup
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network

Projection = Callable[[Array, Array], Array]
"""From a point for each link's receiver and sender [m, d], to the receiver's half of the nearest pair with g ≤ 0."""


class Bounds(NamedTuple):
    """The constants of the paper's Assumption 4 and Proposition 1, over the whole domain."""

    slope: float
    """G̃, a bound on ‖∇ₓg‖."""
    smoothness: float
    """L, a Lipschitz constant of ∇ₓg in x and in y."""
    size: float
    """C, a bound on |g|."""


class Constraint(Section):
    """K functions g(x, y) on each edge, to be kept at or below zero. Both ends evaluate them alike."""

    always: bool | None = Field(None, description="Keep the constraint in every round, and not only on average.")
    speed: float | None = Field(None, gt=0, description="With `always`: the longest move in one round.")
    margin: float | None = Field(
        None, ge=0, description="With `always`: how far from its decision an agent may really be."
    )
    stops_after: int | None = Field(
        None, ge=1, description="With `always`: assume that a neighbour unheard for so many rounds has stopped."
    )
    forget_dead: bool | None = Field(
        None, description="With `always`, in a fleet: assume that a member that has died or left is out of the way."
    )

    count: ClassVar[int] = 1
    """K."""
    convex: ClassVar[bool] = True

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        """The parameters of each link, which `evaluate` gets back as `links`.

        The network's `extras` also have the agents' `starts` [n, d], unless it is the star of one member of a fleet.
        """
        return {}

    @abstractmethod
    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        """g [..., m, K] and ∇ₓg [..., m, K, d], for receivers at `x` and senders at `y` [..., m, d]."""

    def projection(self, links: Arrays) -> Projection:
        """Only some constraints have it."""
        raise NotImplementedError(f"pairs cannot be projected on the {self.kind} constraint")

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any] | None:
        """CVXPY constraints that say g ≤ 0 for each row of `x` and `y`, if they can be written."""
        return None

    def quadratics(self, links: Arrays, dimension: int) -> list[Quadratics] | None:
        """The same as quadratic inequalities with an interior, if it can be. They are solved faster."""
        return None

    def bounds(self, links: Arrays, domain: Domain, dimension: int) -> Bounds | None:
        """None if one of them is infinite or not known."""
        return None


def in_edge_order(own: Array, other: Array, into_first: Array) -> Array:
    """Join the receiver's and the sender's part [..., m, k] so that the edge's first agent's comes first.

    That is how both ends come to number a pair of one-sided constraints alike.
    """
    return np.where(into_first[:, None], np.concatenate([own, other], -1), np.concatenate([other, own], -1))
