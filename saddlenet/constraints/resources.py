"""Linear constraints on what two neighbours use. An agent uses the sum of its decision's coordinates."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.constraints.base import Bounds, Constraint, Projection, in_edge_order
from saddlenet.core.arrays import Array, Arrays, total
from saddlenet.core.quadratics import Quadratics, linear
from saddlenet.core.randomness import ONCE, Stream, agent_keys, pair_keys
from saddlenet.core.settings import Setup
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network


class Linear(Constraint):
    """Two constraints, g = own · Σx + other · Σy + constant."""

    count: ClassVar[int] = 2

    @abstractmethod
    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        """`own`, `other` and `constant`, each [m, 2]."""

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        g = links["own"] * total(x) + links["other"] * total(y) + links["constant"]
        return g, np.broadcast_to(links["own"][..., None], (*g.shape, x.shape[-1]))

    def projection(self, links: Arrays) -> Projection:
        """The nearest allowed pair lies on one of the two boundaries, or else where they meet."""
        own, other = links["own"], links["other"]
        lengths, overlap = own**2 + other**2, own[:, :1] * own[:, 1:] + other[:, :1] * other[:, 1:]
        determinant = lengths[:, :1] * lengths[:, 1:] - overlap**2
        determinant = np.where(determinant > 1e-12, determinant, np.inf)  # Parallel boundaries never meet.

        def nearest(x: Array, y: Array) -> Array:
            g = self.evaluate(x, y, links)[0]
            # Each constraint's multiplier if it binds alone, and whether that leaves the other one kept.
            alone = np.maximum(g, 0.0) / lengths
            enough = g[:, ::-1] - alone * overlap <= 1e-12
            both = (g * lengths[:, ::-1] - g[:, ::-1] * overlap) / determinant
            weights = np.where(enough[:, :1], alone * [1, 0], np.where(enough[:, 1:], alone * [0, 1], both))
            half: Array = x - total(weights * own) / x.shape[1]
            return half

        return nearest

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        import cvxpy as cp

        own, other, constant = (links[name].T for name in ("own", "other", "constant"))
        used, their = cp.sum(x, axis=1), cp.sum(y, axis=1)
        return [cp.multiply(own[k], used) + cp.multiply(other[k], their) + constant[k] <= 0 for k in range(2)]

    def quadratics(self, links: Arrays, dimension: int) -> list[Quadratics]:
        return [linear(np.dstack([links["own"], links["other"]]).repeat(dimension, axis=2), links["constant"])]

    def bounds(self, links: Arrays, domain: Domain, dimension: int) -> Bounds:
        own, other = links["own"], links["other"]
        at_center = (own + other) * domain.center(dimension).sum() + links["constant"]
        swing = (np.abs(own) + np.abs(other)) * math.sqrt(dimension) * domain.outer_radius(dimension)
        return Bounds(np.abs(own).max() * math.sqrt(dimension), 0.0, (np.abs(at_center) + swing).max())


class Budget(Linear):
    """low ≤ Σx + Σy ≤ high, as the two constraints g₁ = Σx + Σy − high and g₂ = low − Σx − Σy."""

    kind: Literal["budget"] = "budget"
    low: float = Field(0.0, description="The least that two neighbours use together.")
    high: float = Field(1.0, description="The most that two neighbours use together.")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high}). Swap them.")
        return self

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        signs = np.tile([1.0, -1.0], (len(network.sender), 1))
        return {"own": signs, "other": signs, "constant": signs * [-self.high, -self.low]}


class Sinr(Linear):
    """Each end's signal must beat the other's interference: p / (noise + h q) ≥ target, for powers p and q.

    Multiplied out, that is linear: g = target · (noise + h q) − p. Each direction has its own gain h.
    """

    kind: Literal["sinr"] = "sinr"
    target: float = Field(2.0, gt=0, description="The least ratio of signal to interference and noise.")
    noise: float = Field(0.1, ge=0, description="The noise power.")
    gain: float = Field(0.2, ge=0, description="The mean gain h of a neighbour's signal, drawn within ±50%.")

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        agents = agent_keys(setup.seed, network.names)
        draws = Stream(pair_keys(agents[network.sender], agents[network.receiver]), "gain").uniform(ONCE)[0]
        inward, signal = self.target * self.gain * (0.5 + draws), np.full(len(draws), -1.0)
        first = network.into_first
        return {
            "own": in_edge_order(signal[:, None], inward[network.reverse, None], first),
            "other": in_edge_order(inward[:, None], signal[:, None], first),
            "constant": np.full((len(draws), 2), self.target * self.noise),
        }
