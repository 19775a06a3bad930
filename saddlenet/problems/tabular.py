"""What the problems that can read their costs from a table have in common."""

from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import Field, model_validator

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError, suggestion
from saddlenet.core.settings import Setup
from saddlenet.problems.base import Problem
from saddlenet.problems.dataset import Dataset
from saddlenet.tables import Table, read_table


class Tabular(Problem):
    data: str | None = Field(None, description="A table of rows. Without it, rows come from the seed.")
    repeat: bool = Field(False, description="Start an agent's rows again when they run out.")
    local: bool = Field(False, description="Each daemon reads its own rows, from its --data file.")

    data_keys: ClassVar[set[str]] = {"repeat"}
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
        if not self.has_rows and (idle := sorted(changed & self.data_keys)):
            raise ValueError(f"{idle[0]} describes a table. Set data to its path, or remove {idle[0]}.")
        if self.has_rows and (idle := sorted(changed - self.data_keys)):
            raise ValueError(f"{idle[0]} is for generated rows, but these come from a table. Remove it.")
        return self

    def read(self, setup: Setup) -> Dataset | None:
        if self.data is None:
            return None
        with setup.file("problem.data", self.data) as path:
            return self._dataset(read_table(path), setup)

    def read_own(self, setup: Setup, file: str, name: str) -> Arrays:
        """One agent's rows, from a table on its own host."""
        with setup.file("--data", file) as path:
            dataset = self._dataset(read_table(path), setup, owner=name)
            if name not in dataset.names:
                raise InputError(f"{path} has no rows for agent {name!r}. {suggestion(name, dataset.names)}")
        own = slice(index := dataset.names.index(name), index + 1)
        return {"rows": dataset.rows[own], "length": dataset.lengths[own]}

    @abstractmethod
    def _dataset(self, table: Table, setup: Setup, owner: str | None = None) -> Dataset:
        """`owner` has the rows of a table that does not say whose they are."""


def gram(rows: Array) -> Array:
    """For `rows` [T, n, d], each agent's sum over rounds of row rowᵀ."""
    total: Array = rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
    return total
