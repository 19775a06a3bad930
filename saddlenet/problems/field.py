"""Sensors that estimate a field, each at its own place."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays, dot
from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup
from saddlenet.graphs.network import Network
from saddlenet.problems.base import Defaults, Problem, Source, Terms
from saddlenet.problems.dataset import Dataset, rows_of
from saddlenet.problems.regression import gram
from saddlenet.tables import read_table


class FieldEstimation(Problem):
    """f = ‖Hx − θ‖². With data, H is 1 and θ is the sensor's reading."""

    kind: Literal["field"] = "field"
    data: str = Field(description="A table with one column per agent and one row per round.")
    repeat: bool = Field(False, description="Start the rows again when they run out.")

    quadratic: ClassVar[bool] = True

    def defaults(self, dataset: Dataset | None) -> Defaults:
        # The default box spans the readings. Until they are read it must clash with no bound that is given.
        low, high = (np.nanmin(dataset.rows), np.nanmax(dataset.rows)) if dataset else (-1e300, 1e300)
        return {
            "graph": {"kind": "complete"},
            "constraint": {"kind": "distance"},
            "domain": {"kind": "box", "low": float(low), "high": float(high if high > low else low + 1)},
        }

    def read(self, setup: Setup) -> Dataset:
        with setup.file("problem.data", self.data) as path:
            table = read_table(path)
            readings = np.concatenate([table.numbers(k, gaps=True) for k in range(len(table.header))])
            if np.isnan(readings).all():
                raise InputError(f"{path} has no readings. Add a row for each round.")
            owners = [name for name in table.header for _ in range(len(table))]
            return Dataset.by_agent(path, owners, readings[:, None])

    def size(self, dataset: Dataset | None) -> int:
        return 1

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        return {}

    def source(self, agents: Arrays) -> Source:
        def from_rows(rounds: range) -> Terms:
            readings, present = rows_of(agents, rounds, self.repeat)
            return present[..., None, None].astype(float), readings

        return from_rows

    def value(self, x: Array, terms: Terms) -> Array:
        error = _error(x, terms)
        return dot(error, error)

    def gradient(self, x: Array, terms: Terms) -> Array:
        return 2 * dot(terms[0].mT, _error(x, terms)[..., None, :])

    def hessian(self, x: Array, terms: Terms) -> Array:
        return 2 * gram(np.concatenate(np.moveaxis(terms[0], 2, 0)))


def _error(x: Array, terms: Terms) -> Array:
    transform, observed = terms
    error: Array = dot(transform, x[..., None, :]) - observed
    return error
