"""Sensors that estimate a field, each at its own place: the second application of the paper's Appendix A."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays, dot, norm
from saddlenet.core.errors import InputError
from saddlenet.core.randomness import ONCE, Stream, pair_keys
from saddlenet.core.settings import Setup
from saddlenet.graphs.network import Network
from saddlenet.problems.base import Defaults, Source, Terms
from saddlenet.problems.columns import Columns, Feature
from saddlenet.problems.dataset import Dataset, rows_of
from saddlenet.problems.tabular import TIME_TITLES, Tabular, gram
from saddlenet.tables import Table


class FieldEstimation(Tabular):
    """f = ‖Hx − θ‖².

    With data, H is 1 and θ is the sensor's reading. Without, the truth is a Gauss–Markov field on the graph,
    H is standard normal in each round, and θ = H · truth + noise.
    """

    kind: Literal["field"] = "field"
    data: str | None = Field(None, description="A table with one column per agent and one row per round.")
    dimension: int = Field(1, ge=1, le=256, description="The number of quantities in the generated field.")
    observations: int = Field(1, ge=1, le=256, description="The rows of H: what a sensor measures each round.")
    noise: float = Field(3.0, ge=0, description="The standard deviation of each measurement's noise.")
    roughness: float = Field(0.3, ge=0, description="The scale of the differences between neighbours' true values.")

    quadratic: ClassVar[bool] = True

    @property
    def has_intercept(self) -> bool:
        return self.has_rows

    def defaults(self, dataset: Dataset | None) -> Defaults:
        if not self.has_rows:
            return {
                "graph": {"kind": "grid", "agents": 36},
                "constraint": {"kind": "distance", "limit": 0.3},
                "domain": {"kind": "box", "low": -4.0, "high": 4.0},
            }
        if self.local:
            return {"graph": {"kind": "complete"}, "constraint": {"kind": "distance"}}
        # The default box spans the readings. Until they are read it must clash with no bound that is given.
        low, high = (np.nanmin(dataset.rows), np.nanmax(dataset.rows)) if dataset else (-1e300, 1e300)
        return {
            "graph": {"kind": "complete"},
            "constraint": {"kind": "distance"},
            "domain": {"kind": "box", "low": float(low), "high": float(high if high > low else low + 1)},
        }

    def _dataset(self, table: Table, owner: str | None = None) -> Dataset:
        columns = [k for k in range(len(table.header)) if not self.time or k != table.column(self.time)]
        names = [owner] if owner and len(columns) == 1 else [table.header[k] for k in columns]
        if clocks := [name for name in names if name.casefold() in TIME_TITLES]:
            raise InputError(f'{table.path}: the column {clocks[0]!r} is no agent. Set time = "{clocks[0]}".')
        advice = "Correct it, or if the column is no agent's, name it as `time` or remove it."
        readings = np.concatenate([np.empty(0), *(table.numbers(k, gaps=True, advice=advice) for k in columns)])
        if np.isnan(readings).all():
            raise InputError(f"{table.path} has no readings. Add a row for each round.")
        owners = [name for name in names for _ in range(len(table))]
        return self._deal(table, owners, readings[:, None], self.columns(), len(names))

    def columns(self) -> Columns:
        return Columns([Feature(None)], None, "reading", self.time)

    def size(self, dataset: Dataset | None) -> int:
        return self.dimension

    def width(self, dimension: int) -> int:
        return self.observations * (dimension + 1)

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        """`roughness` times a draw with precision Q = Laplacian + I / 10.

        Q = BᵀB for B = [I / √10; incidence], so Q⁻¹Bᵀz has that precision when z is standard normal.
        """
        from scipy import sparse
        from scipy.sparse.linalg import cg

        identity, (first, second) = sparse.eye_array(len(keys), format="csr"), network.edges.T
        root = sparse.vstack([identity / np.sqrt(10), identity[first] - identity[second]])
        z = Stream(np.concatenate([keys, pair_keys(keys[first], keys[second])]), "field").normal(ONCE, self.dimension)
        precision = root.T @ root
        field = np.column_stack([cg(precision, column, rtol=1e-10)[0] for column in (root.T @ z[0]).T])
        return {"truth": self.roughness * field}

    def source(self, agents: Arrays) -> Source:
        def from_rows(rounds: range) -> Terms:
            readings, present = rows_of(agents, rounds, self.repeat)
            return present[..., None, None].astype(float), readings

        transforms, noises = Stream(agents["key"], "transform"), Stream(agents["key"], "noise")

        def generated(rounds: range) -> Terms:
            transform = transforms.normal(rounds, self.observations, self.dimension)
            noise = self.noise * noises.normal(rounds, self.observations)
            return transform, dot(transform, agents["truth"][:, None]) + noise

        return from_rows if self.has_rows else generated

    def rows(self, agents: Arrays) -> Source | None:
        source = self.source(agents)

        def one_row(rounds: range) -> Terms:
            transform, observed = source(rounds)
            return transform[:, :, 0], observed[..., 0], np.asarray(transform.any(axis=(2, 3)))

        return one_row if self.observations == 1 else None

    def value(self, x: Array, terms: Terms) -> Array:
        error = _error(x, terms)
        return dot(error, error)

    def gradient(self, x: Array, terms: Terms) -> Array:
        return 2 * dot(terms[0].mT, _error(x, terms)[..., None, :])

    def hessian(self, x: Array, terms: Terms) -> Array:
        return 2 * gram(np.concatenate(np.moveaxis(terms[0], 2, 0)))

    def steepest(self, center: Array, radius: float, terms: Terms) -> float:
        curvature = 2 * (terms[0] ** 2).sum(axis=(-2, -1))
        return float((norm(self.gradient(center, terms))[..., 0] + curvature * radius).max())


def _error(x: Array, terms: Terms) -> Array:
    transform, observed = terms
    error: Array = dot(transform, x[..., None, :]) - observed
    return error
