"""What the problems that can read their costs from a table have in common."""

from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import Field, model_validator

from saddlenet.core.arrays import Array
from saddlenet.core.settings import Setup
from saddlenet.problems.base import Problem
from saddlenet.problems.dataset import Dataset
from saddlenet.tables import Table, read_table


class Tabular(Problem):
    data: str | None = Field(None, description="A table of rows. Without it, rows come from the seed.")
    repeat: bool = Field(False, description="Start an agent's rows again when they run out.")

    data_keys: ClassVar[set[str]] = {"repeat"}
    """The keys that describe the table. All others describe generated rows."""

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        changed = self.model_dump(exclude_defaults=True).keys() - {"data"}
        if self.data is None and (idle := sorted(changed & self.data_keys)):
            raise ValueError(f"{idle[0]} describes a table. Set data to its path, or remove {idle[0]}.")
        if self.data is not None and (idle := sorted(changed - self.data_keys)):
            raise ValueError(f"{idle[0]} is for generated rows, but data is set. Remove one of them.")
        return self

    def read(self, setup: Setup) -> Dataset | None:
        if self.data is None:
            return None
        with setup.file("problem.data", self.data) as path:
            return self._dataset(read_table(path), setup)

    @abstractmethod
    def _dataset(self, table: Table, setup: Setup) -> Dataset: ...


def gram(rows: Array) -> Array:
    """For `rows` [T, n, d], each agent's sum over rounds of row rowᵀ."""
    total: Array = rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
    return total
