"""Constraints that keep neighbours close."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Bounds, Constraint, Projection
from saddlenet.core.arrays import Array, Arrays, dot, norm, unit
from saddlenet.core.quadratics import Quadratics, within
from saddlenet.core.settings import Setup
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network


class Limited(Constraint):
    """A constraint with one number for each edge. The graph's file may set it edge by edge."""

    limit: float = Field(0.5, ge=0, description="The bound on each edge.")

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        given = network.extras.get("limits", np.full(len(network.edges), np.nan))
        return {"limit": np.where(np.isnan(given), self.limit, given)[network.edge_of, None]}


class Proximity(Limited):
    def wanted(self, y: Array, links: Arrays) -> Array:
        """The point that x should be near, given its neighbour's decision."""
        return y

    def projection(self, links: Arrays) -> Projection:
        def nearest(x: Array, y: Array) -> Array:
            half: Array = x - np.maximum(norm(x - y) - links["limit"], 0.0) / 2 * unit(x - y)
            return half

        return nearest

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        import cvxpy as cp

        # A limit of zero leaves the cone no interior, which an interior-point solver needs.
        limit = links["limit"][:, 0]
        loose, tight = np.flatnonzero(limit > 0), np.flatnonzero(limit == 0)
        within = [cp.norm((x - y)[loose], axis=1) <= limit[loose]] if loose.size else []
        return within + ([(x - y)[tight] == 0] if tight.size else [])

    def quadratics(self, links: Arrays, dimension: int) -> list[Quadratics] | None:
        if not links["limit"].all():
            return None
        difference = np.hstack([np.eye(dimension), -np.eye(dimension)])
        return [within(links["limit"], difference, self.wanted(np.zeros(dimension), links))]


class SquaredDistance(Proximity):
    """g = ‖x − y‖² − limit²."""

    kind: Literal["squared-distance"] = "squared-distance"

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        links = super().prepare(setup, network, domain, dimension)
        return links | {"squared": links["limit"] ** 2}

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        gap = (x - y)[..., None, :]
        return dot(gap, gap) - links["squared"], gap + gap

    def bounds(self, links: Arrays, domain: Domain, dimension: int) -> Bounds:
        diameter, squared = 2 * domain.outer_radius(dimension), links["squared"]
        return Bounds(2 * diameter, 2.0, max(diameter**2 - squared.min(), squared.max()))


class Distance(Proximity):
    """g = ‖x − y‖ − limit. At x = y it has no gradient, and zero stands in."""

    kind: Literal["distance"] = "distance"

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        gap = x - y
        return norm(gap) - links["limit"], unit(gap)[..., None, :]
