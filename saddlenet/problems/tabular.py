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
from saddlenet.problems.time_columns import ranks_of, texts_of
from saddlenet.tables import Table
from saddlenet.tables.several import is_one_file, reading


class Tabular(Problem):
    data: str | list[str] | None = Field(
        None, description="A table of rows, or a folder, pattern or list of them. Without it, rows come from the seed."
    )
    time: str | list[str] | None = Field(
        None, description="A column of dates, times or numbers that orders the rows, or a list of its parts."
    )
    align: bool = Field(True, description="With time: rows of one moment share a round. If false, it only orders.")
    repeat: bool = Field(False, description="Start an agent's rows again when they run out.")
    local: bool = Field(False, description="Each daemon reads its own rows, from its --data file.")

    data_keys: ClassVar[set[str]] = {"time", "align", "repeat"}
    """The keys that describe the table. All others describe generated rows."""

    @property
    def has_rows(self) -> bool:
        return self.local or self.data is not None

    @property
    def time_titles(self) -> list[str]:
        return [self.time] if self.time and isinstance(self.time, str) else list(self.time or [])

    @property
    def withheld(self) -> str | None:
        return "the data stays on the agents' hosts" if self.local else None

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        changed = self.model_dump(exclude_defaults=True).keys() - {"data", "local"}
        if self.data == []:
            raise ValueError("data lists no file. Add one, or remove data.")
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
        with reading(setup, "problem.data", self.data, self._columns(is_one_file(setup, self.data))) as table:
            return self._dataset(table)

    def read_own(self, setup: Setup, file: str, name: str) -> Arrays:
        """One agent's rows, from a table on its own host."""
        with reading(setup, "--data", file, self._columns(is_one_file(setup, file))) as table:
            dataset = self._dataset(table, owner=name)
            if name not in dataset.names:
                raise InputError(f"{table.path} has no rows for agent {name!r}. {suggestion(name, dataset.names)}")
        own = slice(index := dataset.names.index(name), index + 1)
        return {"rows": dataset.rows[own], "length": dataset.lengths[own], **moments_of(dataset.rows[own])}

    def _columns(self, one_file: bool) -> list[str]:
        """Columns by which the table's header can be told."""
        return self.time_titles

    def _deal(self, table: Table, owners: Sequence[str], values: Array, columns: Columns, rows: Array) -> Dataset:
        """Lay `values` out by agent and round. `rows` says from which row of the table each came."""
        parts = [table.column(title) for title in self.time_titles]
        by_row = owners if np.array_equal(rows, np.arange(len(table))) else None
        times = ranks_of(table, parts, by_row)[rows] if parts and len(table) else None
        dataset = Dataset.by_agent(table.path, owners, values, times, align=self.align and times is not None)
        if self.align and times is not None and (share := len(values) / dataset.lengths.sum()) < 0.25:
            table.setup.warnings.append(
                f"{table.path}: the agents share few times, so each has a row in only {share:.0%} of the rounds. "
                "With align = false, the time only orders each agent's rows."
            )
        origins = {"row": np.where(dataset.sources < 0, -1, rows[dataset.sources]), "line": table.lines}
        if parts:
            origins["time"] = texts_of(table, parts)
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
