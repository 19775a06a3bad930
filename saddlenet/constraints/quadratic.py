"""The random quadratic constraints of the paper's QCQP."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Bounds, Constraint, Projection
from saddlenet.core.arrays import TINY, Array, Arrays, dot, norm
from saddlenet.core.quadratics import Quadratics
from saddlenet.core.randomness import ONCE, Stream, agent_keys, pair_keys
from saddlenet.core.settings import Setup, require_room
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network

MOST_NEWTON_STEPS = 60


class Quadratic(Constraint):
    """g = ½ zᵀSz + hᵀz + q with z = [x, y], drawn for each edge from the seed.

    S = [[P, Q], [Q, P]] and h = [v, v] make g symmetric. P + Q and P − Q are Wishart draws with mean I,
    which makes it convex. q < 0 keeps the origin strictly feasible.
    """

    kind: Literal["quadratic"] = "quadratic"
    slack: float = Field(1.0, gt=0, description="The mean of −q. Less slack makes more constraints bind.")

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        d = dimension
        require_room("constraint.kind", len(network.sender) * 4 * d * d, 'Use "squared-distance".')
        keys = pair_keys(*agent_keys(setup.seed, network.names)[network.edges.T])
        roots = Stream(keys, "constraint S").normal(ONCE, 2, d, d)[0]
        plus, minus = np.moveaxis(roots @ roots.mT / d, 1, 0)
        same, cross = (plus + minus) / 2, (plus - minus) / 2
        edges = {
            "S": np.block([[same, cross], [cross, same]]),
            "h": np.tile(Stream(keys, "constraint h").uniform(ONCE, d)[0] - 0.5, 2),
            "q": -self.slack * (0.5 + Stream(keys, "constraint q").uniform(ONCE, 1)[0]),
        }
        return {name: array[network.edge_of] for name, array in edges.items()}

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        z = np.concatenate([x, y], axis=-1)[..., None, :]
        h = links["h"][:, None]
        slope = dot(links["S"], z)[..., None, :] + h
        return dot(z, slope + h) / 2 + links["q"], slope[..., : x.shape[-1]]

    def projection(self, links: Arrays) -> Projection:
        """The nearest pair to w is (I + μS)⁻¹(w − μh), for the μ ≥ 0 at which g = 0.

        In the basis of S's eigenvectors g is a convex, falling function of μ, so Newton's method rises to its root.
        """
        values, vectors = np.linalg.eigh(links["S"])
        to_basis = np.ascontiguousarray(vectors.mT)
        h, q = dot(to_basis, links["h"][:, None]), links["q"]

        def nearest(x: Array, y: Array) -> Array:
            z = w = dot(to_basis, np.concatenate([x, y], axis=1)[:, None])
            mu = np.zeros_like(q)
            for _ in range(MOST_NEWTON_STEPS):
                slope = values * z + h
                g = dot(z, slope + h, keepdims=True) / 2 + q
                if not (outside := g > 1e-12).any():
                    break
                # A link that is done stays as it is, so its bits do not depend on the others in the block.
                mu = mu + np.where(outside, g, 0.0) / (dot(slope, slope / (1 + mu * values), keepdims=True) + TINY)
                z = (w - mu * h) / (1 + mu * values)
            return dot(vectors[:, : x.shape[1]], z[:, None])

        return nearest

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        import cvxpy as cp
        from scipy import sparse

        z = cp.hstack([x, y])
        roots = sparse.block_diag(list(_roots(links)), format="csr")
        rooted = cp.reshape(roots @ cp.vec(z, order="C"), z.shape, order="C")
        form = cp.sum(cp.square(rooted) / 2 + cp.multiply(links["h"], z), axis=1)
        return [form + links["q"][:, 0] <= 0]

    def quadratics(self, links: Arrays, dimension: int) -> list[Quadratics]:
        return [Quadratics(_roots(links), np.zeros((1, 2 * dimension)), links["h"][:, None], links["q"])]

    def bounds(self, links: Arrays, domain: Domain, dimension: int) -> Bounds:
        radius, d = domain.largest_norm(dimension), dimension
        same, cross, whole = (
            np.linalg.matrix_norm(part, ord=2) for part in (links["S"][:, :d, :d], links["S"][:, :d, d:], links["S"])
        )
        v = norm(links["h"][:, :d])[:, 0]
        size = whole * radius**2 + 2 * v * radius + np.abs(links["q"][:, 0])
        return Bounds(((same + cross) * radius + v).max(), max(same.max(), cross.max()), size.max())


def _roots(links: Arrays) -> Array:
    """R with RᵀR = S."""
    values, vectors = np.linalg.eigh(links["S"])
    roots: Array = np.sqrt(values.clip(0))[..., None] * vectors.mT
    return roots
