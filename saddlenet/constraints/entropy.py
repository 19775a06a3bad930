"""A bound on the relative entropy between neighbours' distributions."""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from saddlenet.constraints.base import Bounds, in_edge_order
from saddlenet.constraints.proximity import Limited
from saddlenet.core.arrays import Array, Arrays, dot
from saddlenet.core.errors import SettingError
from saddlenet.core.settings import Setup
from saddlenet.domains.base import Domain
from saddlenet.domains.shapes import Simplex
from saddlenet.graphs.network import Network


class RelativeEntropy(Limited):
    """g = D(x ‖ y) − limit with D(x ‖ y) = Σ x log(x / y), and the same the other way round."""

    kind: Literal["relative-entropy"] = "relative-entropy"

    count: ClassVar[int] = 2

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        if not (isinstance(domain, Simplex) and domain.floor > 0):
            raise SettingError(
                "domain", 'relative entropy needs positive probabilities. Set kind = "simplex", with floor above 0.'
            )
        return super().prepare(setup, network, domain, dimension) | {"into_first": network.into_first}

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        log_ratio, first = np.log(x / y), links["into_first"]
        g = in_edge_order(dot(x, log_ratio, keepdims=True), -dot(y, log_ratio, keepdims=True), first)
        slope = in_edge_order(log_ratio + 1, -y / x, first)
        return g - links["limit"], slope.reshape(*g.shape, x.shape[-1])

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        import cvxpy as cp

        return [cp.sum(cp.rel_entr(a, b), axis=1) <= links["limit"][:, 0] for a, b in ((x, y), (y, x))]

    def bounds(self, links: Arrays, domain: Domain, dimension: int) -> Bounds:
        assert isinstance(domain, Simplex)
        most = 1 / domain.floor  # No ratio of two probabilities is larger.
        slope = max(most, math.sqrt(dimension) * (1 + math.log(most)))
        return Bounds(slope, most**2, max(math.log(most), links["limit"].max()))
