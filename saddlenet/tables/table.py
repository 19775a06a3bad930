"""A table of text cells that knows where each came from, and turns columns into names or numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from saddlenet.core import limits
from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, suggestion

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none"})


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """The line of the file on which each row stands."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """The column called `name`, whatever its case."""
        if name in self.header:
            return self.header.index(name)
        folded = [title.casefold() for title in self.header]
        return folded.index(name.casefold()) if name.casefold() in folded else None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            raise InputError(f"{self.path} has no column {name!r}. {suggestion(name, self.header)}")
        return found

    def mistake(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def names(self, column: int) -> list[str]:
        """A column of agents' names, exactly as written."""
        names = list(self.columns[column])
        for row, name in enumerate(names):
            if not 0 < len(name) <= limits.NAME_LENGTH:
                title = self.header[column]
                raise self.mistake(row, f"{title!r} needs a name of 1 to {limits.NAME_LENGTH} characters.")
        return names

    def numbers(self, column: int, *, gaps: bool = False) -> Array:
        """A column of finite numbers. With `gaps`, an empty cell is allowed and reads as NaN."""
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.columns[column]):
            if gaps and cell.casefold() in _MISSING:
                continue
            try:
                values[row] = float(cell)
            except ValueError:
                values[row] = math.nan
            if not math.isfinite(values[row]):
                title = self.header[column]
                raise self.mistake(row, f"{cell!r} in column {title!r} is not a finite number. Correct it.")
        return values
