"""A table of text cells that knows where each came from, and turns columns into names, numbers or times."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from saddlenet.core import limits
from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.settings import Setup
from saddlenet.tables.numbers import BadCell, has_decimal_commas, is_number, read_numbers
from saddlenet.tables.times.cycles import starts_of
from saddlenet.tables.times.ranks import read_times
from saddlenet.tables.units import quantity

_PART_OF_DATE = re.compile("year|yr|yyyy|jahr|année|año|anno|quarter|month|week|day|date|datum|fecha")
_ALSO_CALLED = {
    "source": ("from", "src", "sender"),
    "target": ("to", "dst", "receiver"),
    "sender": ("from", "src", "source"),
    "receiver": ("to", "dst", "target"),
    "drop": ("loss",),
}


def tidy(cell: str) -> str:
    """A name without its invisible differences, and without the `="007"` with which people guard it from Excel."""
    if len(cell) <= 10 * limits.NAME_LENGTH:  # Normalizing a long run of accents takes quadratic time.
        cell = unicodedata.normalize("NFC", cell)
    cell = cell.replace("\u200b", "").strip()
    return guarded[1] if (guarded := re.fullmatch(r'="(.*)"', cell)) else cell


def folded(title: str) -> str:
    return " ".join(title.replace("_", " ").casefold().split())


def loosely(name: str) -> str:
    """The same for names that differ only in case, spacing, the width of letters or a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", name[: limits.NAME_LENGTH]).casefold().split()).removesuffix(".")


def spellings(name: str) -> tuple[str, ...]:
    return (folded(name), *_ALSO_CALLED.get(name, ()))


@dataclass(frozen=True)
class Table:
    path: Path
    setup: Setup
    header: list[str]
    cells: Array
    """[rows, columns], as text."""
    lines: Array
    """The line of the file on which each row stands."""
    headerless: bool = False
    index: Array | None = None
    """The unnamed first column of distinct whole numbers, if there was one. It is not among the columns."""
    unit: str = "line"
    """What `lines` counts."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """The column called `name`, whatever its case and padding."""
        if (name := tidy(name)) in self._by_title:
            return self._by_title[name]
        for spelling in spellings(name):
            if found := self._by_folded_title.get(spelling):
                if found[1:]:
                    first, second = (self.header[k] for k in found[:2])
                    raise InputError(f"{self.path} has both {first!r} and {second!r} for {name!r}. Rename one.")
                return found[0]
        return None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            raise InputError(f"{self.path} has no column {name!r}. {suggestion(name, self.header)}")
        return found

    def mistake(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.unit} {self.lines[row]}: {message}")

    def texts(self, column: int) -> list[str]:
        cells = self.cells[:, column].tolist()
        tidied = {cell: tidy(cell) for cell in set(cells)}
        return [tidied[cell] for cell in cells]

    def names(self, column: int) -> list[str]:
        """A column of agents' names. They are text: `007`, `7`, `7.0` and `NA` are four names."""
        names = self.texts(column)
        if wrong := {name for name in set(names) if not 0 < len(name) <= limits.NAME_LENGTH}:
            title, row = self.header[column], next(row for row, name in enumerate(names) if name in wrong)
            raise self.mistake(row, f"{title!r} needs a name of 1 to {limits.NAME_LENGTH} characters.")
        first: dict[str, str] = {}
        if twins := [name for name in dict.fromkeys(names) if first.setdefault(loosely(name), name) != name]:
            name, other = twins[0], first[loosely(twins[0])]
            how = "case" if name.casefold() == other.casefold() else "case, spacing or punctuation"
            more = f" The same goes for {listing(list(map(repr, twins[1:])), 3)}." if twins[1:] else ""
            said = f"{name!r} and {other!r} differ only in {how}, and are two agents.{more}"
            self._warn(self.mistake(names.index(name), f"{said} If they are one, spell them alike."))
        return names

    def numbers(self, column: int, *, gaps: bool = False, advice: str = "Correct it.") -> Array:
        """A column of finite numbers. With `gaps`, an empty or NA cell is allowed and reads as NaN."""

        def warn(doubt: BadCell) -> None:
            self._warn(self._explain(doubt, column))

        try:
            decimal = self.setup.files.decimal
            values = read_numbers(self.cells[:, column], decimal, self._has_decimal_commas, advice, warn)
        except BadCell as bad:
            raise self._explain(bad, column) from None
        if not gaps and np.isnan(values).any():
            raise self.mistake(int(np.isnan(values).argmax()), f"{self.header[column]!r} needs a number. Fill it in.")
        return values

    def unit_in(self, column: int) -> str:
        """The currency or unit with which a column's numbers are written, if any."""
        cells = self.cells[:, column]
        marked = dict.fromkeys(cells[np.strings.strip(cells, "0123456789+-.,eE") != ""].tolist())
        return next((found.unit for found in map(quantity, marked) if found and found.unit), "")

    def times(self, column: int, owners: Sequence[str] | None = None, *, wraps: bool = True) -> Array:
        """A column of dates, times or numbers, as numbers in the same order.

        A time that `wraps` goes on from December to January, or past midnight. One that is the lesser part of a date
        does not. The rows' `owners` tell a second agent's January from a second year's.
        """

        def starts() -> Array:
            others = self.header[:column] + self.header[column + 1 :]
            if not wraps or (owners is None and any(_PART_OF_DATE.fullmatch(folded(title)) for title in others)):
                return np.ones(len(self), dtype=bool)
            return self._likely_starts(column) if owners is None else starts_of(np.array(owners, dtype=object))

        try:
            return read_times(self.cells[:, column], self.setup.files, self._has_decimal_commas, starts)
        except BadCell as bad:
            raise self._explain(bad, column) from None

    def _likely_starts(self, time: int) -> Array:
        """Where each agent's rows begin, going by the first column that has the rows in groups as agents would."""
        for k, title in enumerate(self.header[:20]):
            if k != time and not _PART_OF_DATE.search(folded(title)):
                starts = starts_of(self.cells[:, k])
                begin_alike = len(set(self.cells[starts, time].tolist())) == 1
                if 1 < starts.sum() <= len(self) / 2 and (begin_alike or not is_number(self.cells[0, k])):
                    return starts
        return starts_of(np.zeros(len(self)))

    def _explain(self, bad: BadCell, column: int) -> InputError:
        row = int((self.cells[:, column] == bad.cell).argmax())
        return self.mistake(row, f"{bad.cell[:60]!r} in column {self.header[column]!r} {bad.why}")

    def _warn(self, doubt: InputError) -> None:
        if str(doubt) not in self.setup.warnings[-100:]:
            self.setup.warnings.append(str(doubt))

    @cached_property
    def _by_title(self) -> dict[str, int]:
        return {title: k for k, title in reversed(list(enumerate(self.header)))}

    @cached_property
    def _by_folded_title(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for k, title in enumerate(self.header):
            columns.setdefault(folded(title), []).append(k)
        return columns

    @cached_property
    def _has_decimal_commas(self) -> bool:
        return has_decimal_commas(self.cells)
