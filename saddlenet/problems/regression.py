"""Linear models: logistic regression and least squares, on generated rows or the user's."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays, dot, norm, unit
from saddlenet.core.errors import InputError, counted
from saddlenet.core.randomness import ONCE, Stream, shared_key
from saddlenet.core.settings import Setup, require_room
from saddlenet.domains.shapes import Ball
from saddlenet.graphs.network import Network
from saddlenet.problems.base import Defaults, Source, Terms
from saddlenet.problems.columns import Columns, Feature, categories_in, raw_features, warn_of_twins, with_units
from saddlenet.problems.dataset import Dataset, rows_of
from saddlenet.problems.tabular import Tabular, gram
from saddlenet.tables import Table
from saddlenet.tables.labels import read_labels
from saddlenet.tables.several import Joined

AGENT = "agent"
"""The usual title of the agents' column. Of several files that lack it, each is one agent."""


class Regression(Tabular):
    """In each round an agent sees one row: features ψ and a target."""

    agent: str = Field(AGENT, description="The column that names each row's agent. Without one, each file is an agent.")
    target: str = Field("target", description="The column to predict.")
    features: list[str] | None = Field(None, description="The columns to predict from. By default, all others.")
    categories: list[str] | dict[str, list[str]] | None = Field(
        None, description="The features that are text, each with its values. Each value becomes a feature, 0 or 1."
    )
    intercept: bool = Field(False, description="Add a last feature that is always 1.")
    standardize: bool = Field(False, description="Scale each feature to mean 0 and variance 1.")

    dimension: int = Field(3, ge=1, le=limits.DIMENSION, description="The number of generated features.")
    spread: float = Field(0.5, ge=0, description="How far generated agents' true weights lie apart.")

    data_keys: ClassVar[set[str]] = Tabular.data_keys | {
        "agent",
        "target",
        "features",
        "categories",
        "intercept",
        "standardize",
    }

    @model_validator(mode="after")
    def _can_stay_local(self) -> Self:
        if self.local and self.features is None:
            raise ValueError("local = true needs the columns named, as nobody sees every table. Set features.")
        if self.local and isinstance(self.categories, list):
            raise ValueError('local = true needs each category\'s values, as in categories = {wind = ["N", "S"]}.')
        return self

    @property
    def has_intercept(self) -> bool:
        return self.intercept

    def defaults(self, dataset: Dataset | None) -> Defaults:
        return {"graph": {"kind": "complete"}} if self.has_rows else {}

    def _columns(self, one_file: bool) -> list[str]:
        needs_agent = not self.local and (one_file or self.agent != AGENT)
        return [*super()._columns(one_file), self.target, *[self.agent] * needs_agent]

    def _dataset(self, table: Table, owner: str | None = None) -> Dataset:
        if isinstance(table, Joined) and not owner and self.agent == AGENT and table.find(AGENT) is None:
            table = table.with_stems(AGENT)
        agent = table.find(self.agent) if owner else table.column(self.agent)
        target = table.column(self.target)
        if agent == target:
            raise InputError(f"{table.header[target]!r} cannot be both the agent and the target. Change one.")
        targets, labels = self._read_targets(table, target)
        described = self._features(table, {agent, target, *map(table.column, self.time_titles)})
        require_room("problem.features", len(table) * len(described), "Use fewer rows, features or categories.")
        features = raw_features(table, described)
        if self.standardize and not self.local:
            described = [feature.standardized(values) for feature, values in zip(described, features.T, strict=True)]
        columns = Columns(described, self.agent, table.header[target], self.time, labels)
        features = columns.scaled(features)
        if holes := np.flatnonzero(np.isnan(features).any(axis=1) & ~np.isnan(targets)).tolist():
            why = f"a feature is empty, so the row is not learned ({counted(len(holes), 'such row')})."
            table.setup.warnings.append(str(table.mistake(holes[0], why)))
        owners = [str(owner)] * len(table) if agent is None else table.names(agent)
        return self._deal(table, owners, np.column_stack([features, targets]), columns, np.arange(len(table)))

    def _features(self, table: Table, taken: set[int | None]) -> list[Feature]:
        others = [title for column, title in enumerate(table.header) if column not in taken]
        names = others if self.features is None else self.features
        if not names and not self.intercept:
            raise InputError(f"{table.path} has no feature columns. Add some, or set intercept = true.")
        given = self.categories or {}
        place = {name: table.column(name) for name in (*names, *given)}
        if table.column(self.target) in {place[name] for name in names}:
            table.setup.warnings.append(f"The target {self.target!r} is among the features, which gives it away.")
        for name in names:
            if isinstance(table, Joined) and (paths := table.lacking(place[name])):
                raise InputError(f"{paths[0]} has no column {name!r}. Add it, or list `features` without it.")
        values = {
            place[name]: given[name] if isinstance(given, dict) else categories_in(table, place[name]) for name in given
        }
        for column, listed in values.items():
            warn_of_twins(table, column, listed)
        categories = {name: values[k] for name in names if (k := place[name]) in values}
        return with_units(table, self._described(names, categories))

    def _described(self, names: list[str], categories: Mapping[str, Sequence[str | None]]) -> list[Feature]:
        features = [Feature(name, value) for name in names for value in categories.get(name, [None])]
        return features + [Feature(None)] * self.intercept

    def columns(self) -> Columns:
        categories = self.categories if isinstance(self.categories, dict) else {}
        return Columns(self._described(self.features or [], categories), self.agent, self.target, self.time)

    def _read_targets(self, table: Table, column: int) -> tuple[Array, list[str] | None]:
        """With the two labels, if they are labels."""
        return table.numbers(column, gaps=True, advice='Correct it. For two classes, use kind = "logistic".'), None

    def size(self, dataset: Dataset | None) -> int:
        if self.local:
            return len(self.columns().features)
        return dataset.rows.shape[2] - 1 if dataset else self.dimension

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        """True weights in the unit ball, scattered about a common point."""
        d = self.dimension
        require_room("problem.dimension", len(keys) * d, "Lower it, or use fewer agents.")
        common = 0.6 * unit(Stream(shared_key(setup.seed), "common weights").normal(ONCE, d)[0])
        own = self.spread / np.sqrt(d) * Stream(keys, "own weights").normal(ONCE, d)[0]
        return {"truth": Ball().project(common + own)}

    def rows(self, agents: Arrays) -> Source:
        def from_table(rounds: range) -> Terms:
            rows, present = rows_of(agents, rounds, self.repeat)
            return rows[..., :-1], rows[..., -1], present

        features_stream, targets_stream = (Stream(agents["key"], use) for use in ("features", "targets"))

        def generated(rounds: range) -> Terms:
            features = features_stream.normal(rounds, self.dimension)
            targets = self._draw_targets(dot(features, agents["truth"]), targets_stream, rounds)
            return features, targets, np.ones(targets.shape, dtype=bool)

        return from_table if self.has_rows else generated

    def source(self, agents: Arrays) -> Source:
        rows = self.rows(agents)
        return lambda rounds: self._terms(*rows(rounds))

    @abstractmethod
    def _draw_targets(self, scores: Array, stream: Stream, rounds: range) -> Array:
        """Targets as the model would give them, where the true weights score ψ · w."""

    @abstractmethod
    def _terms(self, features: Array, targets: Array, present: Array) -> Terms: ...


class Logistic(Regression):
    """f = log(1 + exp(−ℓ ψ · x)), with labels ℓ = ±1.

    The terms are h = −ℓψ/2 and whether the row exists. Then ∇f = h (1 + tanh(h · x)), which cannot overflow.
    """

    kind: Literal["logistic"] = "logistic"
    positive: str | bool | float | None = Field(None, description="The label of the positive class.")

    data_keys: ClassVar[set[str]] = Regression.data_keys | {"positive"}

    @property
    def has_labels(self) -> bool:
        return True

    def _read_targets(self, table: Table, column: int) -> tuple[Array, list[str] | None]:
        return read_labels(table, column, self.positive, whole=not self.local)

    def _draw_targets(self, scores: Array, stream: Stream, rounds: range) -> Array:
        return np.where(2 * stream.uniform(rounds) - 1 < np.tanh(scores / 2), 1.0, -1.0)

    def _terms(self, features: Array, targets: Array, present: Array) -> Terms:
        return features * (targets[..., None] / -2), present

    def value(self, x: Array, terms: Terms) -> Array:
        h, present = terms
        margin = 2 * dot(h, x)
        cost: Array = (np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))) * present
        return cost

    def gradient(self, x: Array, terms: Terms) -> Array:
        h = terms[0]
        slope: Array = h + h * np.tanh(dot(h, x, keepdims=True))
        return slope

    def hessian(self, x: Array, terms: Terms) -> Array:
        return self.derivatives(x, terms)[1]

    def derivatives(self, x: Array, terms: Terms) -> tuple[Array, Array]:
        columns = np.ascontiguousarray(terms[0].transpose(1, 2, 0))
        tanh = np.tanh(np.vecmat(x, columns))
        return np.matvec(columns, 1 + tanh), (columns * (1 - tanh**2)[:, None]) @ columns.mT

    def steepest(self, center: Array, radius: float, terms: Terms) -> float:
        return 2 * float(norm(terms[0]).max())


class LeastSquares(Regression):
    """f = (ψ · x − target)²."""

    kind: Literal["least-squares"] = "least-squares"
    noise: float = Field(0.1, ge=0, description="The standard deviation of generated targets' noise.")

    quadratic: ClassVar[bool] = True

    def _draw_targets(self, scores: Array, stream: Stream, rounds: range) -> Array:
        targets: Array = scores + self.noise * stream.normal(rounds)
        return targets

    def _terms(self, features: Array, targets: Array, present: Array) -> Terms:
        return np.ascontiguousarray(features), targets

    def value(self, x: Array, terms: Terms) -> Array:
        features, targets = terms
        cost: Array = (dot(features, x) - targets) ** 2
        return cost

    def gradient(self, x: Array, terms: Terms) -> Array:
        features, targets = terms
        slope: Array = 2 * (dot(features, x) - targets)[..., None] * features
        return slope

    def hessian(self, x: Array, terms: Terms) -> Array:
        return 2 * gram(terms[0])

    def steepest(self, center: Array, radius: float, terms: Terms) -> float:
        return float((norm(self.gradient(center, terms)) + 2 * norm(terms[0]) ** 2 * radius).max())
