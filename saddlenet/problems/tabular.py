"""What the problems that can read their costs from a table have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError, suggestion
from saddlenet.core.settings import Setup
from saddlenet.problems.base import Problem
from saddlenet.problems.columns import Columns
from saddlenet.problems.dataset import Dataset, moments_of
from saddlenet.tables import Table, read_table

TIME_TITLES = ("time", "timestamp", "date", "datetime", "round")


class Tabular(Problem):
    data: str | None = Field(None, description="A table of rows. Without it, rows come from the seed.")
    time: str | None = Field(None, description="A column of dates, times or numbers that orders the rows.")
    align: bool = Field(True, description="With time: rows of one moment share a round. If false, it only orders.")
    repeat: bool = Field(False, description="Start an agent's rows again when they run out.")
    local: bool = Field(False, description="Each daemon reads its own rows, from its --data file.")

    data_keys: ClassVar[set[str]] = {"time", "align", "repeat"}
    """The keys that describe the table. All others describe generated rows."""

    @property
    def has_rows(self) -> bool:
        return self.local or self.data is not None

    @property
    def withheld(self) -> str | None:
        return "the data stays on the agents' hosts" if self.local else None

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        changed = self.model_dump(exclude_defaults=True).keys() - {"data", "local"}
        if self.local and self.data is not None:
            raise ValueError("with local = true, each daemon's --data names its table. Remove data.")
        if self.local and self.time and self.align:
            raise ValueError("no host sees the others' times, so rows cannot be aligned. Set align = false.")
        if not self.has_rows and (idle := sorted(changed & self.data_keys)):
            raise ValueError(f"{idle[0]} describes a table. Set data to its path, or remove {idle[0]}.")
        if self.has_rows and (idle := sorted(changed - self.data_keys)):
            raise ValueError(f"{idle[0]} is for generated rows, but these come from a table. Remove it.")
        return self

    def read(self, setup: Setup) -> Dataset | None:
        if self.data is None:
            return None
        with setup.file("problem.data", self.data) as path:
            return self._dataset(read_table(path, setup, self._columns()))

    def read_own(self, setup: Setup, file: str, name: str) -> Arrays:
        """One agent's rows, from a table on its own host."""
        with setup.file("--data", file) as path:
            dataset = self._dataset(read_table(path, setup, self._columns()), owner=name)
            if name not in dataset.names:
                raise InputError(f"{path} has no rows for agent {name!r}. {suggestion(name, dataset.names)}")
        own = slice(index := dataset.names.index(name), index + 1)
        return {"rows": dataset.rows[own], "length": dataset.lengths[own], **moments_of(dataset.rows[own])}

    def _columns(self) -> list[str]:
        """Columns by which the table's header can be told."""
        return [self.time] if self.time else []

    def _deal(self, table: Table, owners: Sequence[str], values: Array, columns: Columns, copies: int = 1) -> Dataset:
        """Lay rows out by agent and round. Each row of the table has given `copies` of them."""
        times = np.tile(table.times(table.column(self.time)), copies) if self.time and len(table) else None
        dataset = Dataset.by_agent(table.path, owners, values, times, align=self.align and times is not None)
        if self.align and times is not None and (share := len(values) / dataset.lengths.sum()) < 0.25:
            table.setup.warnings.append(
                f"{table.path}: the agents share few times, so each has a row in only {share:.0%} of the rounds. "
                "With align = false, the time only orders each agent's rows."
            )
        origins = {"row": np.where(dataset.sources < 0, -1, dataset.sources % len(table)), "line": table.lines}
        if self.time:
            origins["time"] = np.array([text[:100] for text in table.texts(table.column(self.time))])
        return replace(dataset, columns=columns, origins=origins)

    @abstractmethod
    def columns(self) -> Columns:
        """As far as the settings say, without the table."""

    @abstractmethod
    def _dataset(self, table: Table, owner: str | None = None) -> Dataset:
        """`owner` has the rows of a table that does not say whose they are."""


def gram(rows: Array) -> Array:
    """For `rows` [T, n, d], each agent's sum over rounds of row rowᵀ."""
    total: Array = rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
    return total
