"""Sensors that estimate a field, each at its own place: the second application of the paper's Appendix A."""

import json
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
from saddlenet.problems.tabular import Tabular, gram
from saddlenet.tables import Table
from saddlenet.tables.several import Joined

_TIME_TITLES = ("time", "timestamp", "date", "datetime", "round", "year", "month", "day", "hour", "minute")


class FieldEstimation(Tabular):
    """f = ‖Hx − θ‖².

    With data, H is 1 and θ is the sensor's reading. Without, the truth is a Gauss–Markov field on the graph,
    H is standard normal in each round, and θ = H · truth + noise.
    """

    kind: Literal["field"] = "field"
    data: str | list[str] | None = Field(
        None, description="A table with one column per agent and one row per round, or several such files."
    )
    ignore: list[str] | None = Field(None, description="The columns that are neither an agent's nor the time.")
    dimension: int = Field(1, ge=1, le=256, description="The number of quantities in the generated field.")
    observations: int = Field(1, ge=1, le=256, description="The rows of H: what a sensor measures each round.")
    noise: float = Field(3.0, ge=0, description="The standard deviation of each measurement's noise.")
    roughness: float = Field(0.3, ge=0, description="The scale of the differences between neighbours' true values.")

    quadratic: ClassVar[bool] = True
    data_keys: ClassVar[set[str]] = Tabular.data_keys | {"ignore"}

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
        taken = set(map(table.column, [*self.time_titles, *(self.ignore or [])]))
        columns = [k for k in range(len(table.header)) if k not in taken]
        if clocks := [table.header[k] for k in columns if table.header[k].casefold() in _TIME_TITLES]:
            parts = [*self.time_titles, *clocks]
            raise InputError(
                f"{table.path}: the column {clocks[0]!r} is no agent. "
                f"Set time = {json.dumps(parts if parts[1:] else parts[0])}, or list it in `ignore`."
            )
        advice = "Correct it, or if the column is no agent's, name it as `time` or list it in `ignore`."
        every = np.arange(len(table))
        rows = [every[table.held[table.part_of, k]] if isinstance(table, Joined) else every for k in columns]
        each = [table.numbers(k, gaps=True, advice=advice)[own] for k, own in zip(columns, rows, strict=True)]
        if np.isnan(readings := np.concatenate([np.empty(0), *each])).all():
            raise InputError(f"{table.path} has no readings. Add a row for each round.")
        if len(columns) == 1 and owner:
            owners = [owner] * len(readings)
        elif len(columns) == 1 and isinstance(table, Joined):
            owners = [table.stems[part] for part in table.part_of[rows[0]]]
        else:
            owners = [name for k, own in zip(columns, rows, strict=True) for name in [table.header[k]] * len(own)]
        return self._deal(table, owners, readings[:, None], self.columns(), np.concatenate(rows))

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
