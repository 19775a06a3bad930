"""How a table's columns become a decision's coordinates. It is stored with a run, so that new rows are read alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, counted, listing
from saddlenet.tables import Table
from saddlenet.tables.numbers import MISSING
from saddlenet.tables.table import loosely
from saddlenet.tables.units import is_currency

_ADVICE = "Correct it. Or list the column in `categories`, name it as `time`, or list `features` without it."


@dataclass(frozen=True)
class Feature:
    """One coordinate: (the column's number − mean) / scale. For a category the number is 1 where the cell names it."""

    column: str | None
    """None for the intercept."""
    category: str | None = None
    mean: float = 0.0
    scale: float = 1.0
    unit: str | None = None
    """With which the table wrote its numbers. None if that is not known."""

    @property
    def name(self) -> str:
        return "intercept" if self.column is None else self.column + (f" = {self.category}" if self.category else "")

    def standardized(self, values: Array) -> Self:
        known = np.sort(values[~np.isnan(values)])  # Sorted, so that the order of the rows cannot change a bit.
        if self.column is None or not known.size:
            return self
        return replace(self, mean=float(known.mean()), scale=float(known.std()) if np.ptp(known) else 1.0)


@dataclass(frozen=True)
class Columns:
    features: list[Feature]
    agent: str | None
    """None where each agent has a column of its own."""
    target: str
    time: str | list[str] | None
    labels: list[str] | None = None
    """The negative label and the positive one, as the table has them."""

    def scaled(self, raw: Array) -> Array:
        values: Array = (raw - [each.mean for each in self.features]) / [each.scale for each in self.features]
        return values

    def in_original_units(self, x: Array) -> Array:
        """Weights [..., d] for the columns as they stand in the table. That needs an intercept, if any was moved."""
        weights: Array = x / [each.scale for each in self.features]
        if self.features[-1].column is None:
            weights[..., -1] -= weights @ [each.mean for each in self.features]
        return weights

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return replace(cls(**stored), features=[Feature(**each) for each in stored["features"]])


def categories_in(table: Table, column: int) -> list[str]:
    return sorted(text for text in set(table.texts(column)) if text.casefold() not in MISSING)


def warn_of_twins(table: Table, column: int, values: Sequence[str]) -> None:
    first: dict[str, str] = {}
    if twin := next((value for value in values if first.setdefault(loosely(value), value) != value), None):
        table.setup.warnings.append(
            f"{table.path}: {first[loosely(twin)]!r} and {twin!r} are two categories of {table.header[column]!r}, "
            f"which has {listing(values)}. Spell alike those that are one."
        )


def with_units(table: Table, features: Sequence[Feature]) -> list[Feature]:
    return [
        replace(each, unit=table.unit_in(table.column(each.column))) if each.column and each.category is None else each
        for each in features
    ]


def check_units(table: Table, features: Sequence[Feature]) -> None:
    """Units are never converted, so new rows must have those that were learned."""
    for learned, given in zip(features, with_units(table, features), strict=True):
        if learned.unit is None or learned.unit == given.unit:
            continue
        now, then = (f"the unit {unit!r}" if unit else "no unit" for unit in (given.unit, learned.unit))
        said = f"{table.path}: {learned.column!r} has {now}, and the run learned it with {then}."
        if learned.unit and given.unit:
            raise InputError(f"{said} Convert it.")
        if "%" in (learned.unit, given.unit):
            table.setup.warnings.append(f"{said} Note that 10% is read as 0.1, and 10 as 10.")
        elif learned.unit and not is_currency(learned.unit):
            table.setup.warnings.append(f"{said} It is taken to be the same.")


def raw_features(table: Table, features: Sequence[Feature]) -> Array:
    """[rows, d], before scaling. A missing number is NaN. A missing or unknown category is none of the known ones."""
    values, places = np.ones((len(table), len(features))), dict[str, dict[str, int]]()
    for k, feature in enumerate(features):
        if feature.column is not None and feature.category is None:
            values[:, k] = table.numbers(table.column(feature.column), gaps=True, advice=_ADVICE)
        elif feature.column is not None and feature.category is not None:
            places.setdefault(feature.column, {})[feature.category] = k
    for column, known in places.items():
        texts = table.texts(table.column(column))
        alike = Counter(map(loosely, known))
        spelled = {loosely(value): k for value, k in known.items() if alike[loosely(value)] == 1}
        found = {text: known.get(text, spelled.get(loosely(text), -1)) for text in set(texts)}
        place = np.array([found[text] for text in texts], dtype=np.int64)
        values[:, list(known.values())] = place[:, None] == list(known.values())
        if odd := [row for row in np.flatnonzero(place < 0).tolist() if texts[row].casefold() not in MISSING]:
            names = listing([repr(text) for text in dict.fromkeys(texts[row] for row in odd)], 5)
            why = (
                f"{column!r} has the unknown category {names}, which counts as none ({counted(len(odd), 'such row')})."
            )
            table.setup.warnings.append(str(table.mistake(odd[0], why)))
    return values
