"""What a column holds, and how columns divide the rows among them."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError
from saddlenet.problems.time_columns import is_numbered
from saddlenet.tables import Table
from saddlenet.tables.numbers import MISSING, is_number
from saddlenet.tables.several import Joined
from saddlenet_coordinator.cli.first_experiment.titles import Title

MOST_CATEGORIES = 50
"""A column of text with more values than this is taken for names or remarks, and left out."""

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_SPELLINGS = {
    "month": _MONTH,
    "time": r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?|\d\d? ?[ap]m",
    "date": r"([a-z]{3,9},? )?(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([ t_,].*)?|\d{8}t\d{4}.*"
    r"|(19|20)\d\d([-/](0?[1-9]|1[0-2])|[-/ ]?[qwm]\d\d?)|(q\d|\d\d)[-/ ](19|20)\d\d|\d{4}年\d.*"
    rf"|([a-z]{{3,9}},? )?(\d\w{{0,3}}\.?[- /]?{_MONTH}([-, /]*\d.*)?|{_MONTH}[-, /]*\d.*)",
}
_BIN = re.compile(
    r"[<>≤≥]=? ?\d+\D*|\d+ ?\+\D*|\d[\d.,]* ?(-|–|to) ?\d[\d.,]*\D*|\d+ ?(or |and )?(more|less|over|under|plus)", re.I
)


def is_a_date(cell: str) -> bool:
    return bool(re.fullmatch(_SPELLINGS["date"], cell, re.I))


class Column:
    """Everything is measured when it is first asked for, in time proportional to the rows."""

    def __init__(self, table: Table, place: int) -> None:
        self.table, self.place, self.name = table, place, table.header[place]
        self.title = Title(self.name)

    @cached_property
    def _coded(self) -> tuple[list[str], Array]:
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(text, len(index)) for text in self.table.texts(self.place)])
        return list(index), codes

    @property
    def texts(self) -> list[str]:
        """The distinct cells."""
        return self._coded[0]

    @property
    def codes(self) -> Array:
        """By row, its cell's place in `texts`."""
        return self._coded[1]

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many rows have each cell, but for those that say nothing."""
        pairs = zip(self.texts, np.bincount(self.codes).tolist(), strict=True)
        return {text: count for text, count in pairs if text.casefold() not in MISSING}

    @cached_property
    def numbers(self) -> Array | None:
        """Without the missing ones. None unless every cell can be read."""
        try:
            values = self.table.numbers(self.place, gaps=True)
        except InputError:
            return None
        return values[~np.isnan(values)]

    @cached_property
    def filled(self) -> int:
        return sum(self.counts.values()) if self.numbers is None else len(self.numbers)

    @cached_property
    def distinct(self) -> int:
        return len(self.counts if self.numbers is None else np.unique(self.numbers))

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers % 1 == 0).all())

    @cached_property
    def _odd(self) -> dict[str, int]:
        return {text: count for text, count in self.counts.items() if not is_number(text)}

    @cached_property
    def is_binned(self) -> bool:
        """Whether it has a few whole numbers beside cells such as 3+ and 10-20, or beside a word that recurs."""
        if self.numbers is not None or not self._odd or self.distinct > MOST_CATEGORIES:
            return False
        meant = all(_BIN.fullmatch(text) or (count > 1 and self.distinct <= 12) for text, count in self._odd.items())
        return meant and not any(re.search(r"\d[.,]\d", text) for text in self.counts.keys() - self._odd.keys())

    @cached_property
    def is_numeric(self) -> bool:
        """A few odd cells do not make it text, so that a typo is reported with its line."""
        if self.numbers is not None:
            return True
        few = 2 * sum(self._odd.values()) < self.filled and len(self._odd) <= max(3, self.filled / 20)
        return few and not self.is_binned

    @cached_property
    def unit(self) -> str | None:
        """The unit of time that its cells show, or else its title, if the cells allow that."""
        unit = self.title.unit
        if self.numbers is not None:
            return unit if self.filled and (self.is_whole or unit in ("year", "date", "time", "second")) else None
        sample = list(self.counts)[:200]
        for shown, spelling in _SPELLINGS.items():
            if sum(bool(re.fullmatch(spelling, cell, re.I)) for cell in sample) > 0.6 * len(sample):
                return shown
        if unit and all(map(is_numbered, sample)):
            return unit
        has_digits = 2 * sum(any(map(str.isdigit, cell)) for cell in sample) > len(sample)
        return unit if has_digits and (unit in ("date", "time") or self.is_numeric) else None

    @cached_property
    def is_titled_agents(self) -> bool:
        """And is not the readings of a sensor called North Station."""
        if not self.title.of_agents or self.numbers is None:
            return self.title.of_agents
        recurs = 5 * self.distinct <= self.filled
        return (self.is_whole or recurs) if self.title.is_bare else self.is_whole and recurs

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it goes up by one with each row of a file. In a few rows, a measurement might do that too."""
        table = self.table
        if self.numbers is None or not self.is_whole or self.filled < len(table):
            return False
        steps = np.diff(self.numbers)[np.diff(table.part_of) == 0 if isinstance(table, Joined) else slice(None)]
        files = len(table.parts) if isinstance(table, Joined) else 1
        return bool((steps == 1).all()) and len(table) >= (2 if self.title.of_a_counter else 8) * files


def together(codes: Sequence[Array]) -> Array:
    """A code from 0 for each combination of several codes."""
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for each in codes:
        combined = np.unique(combined * (each.max() + 1) + each, return_inverse=True)[1]
    return combined


def groups(*codes: Array) -> int:
    return int(together(codes).max()) + 1


def decides(first: Array, second: Array) -> bool:
    """Whether rows that agree in the first also agree in the second."""
    return groups(first, second) == groups(first)


def identify_rows(*codes: Array) -> bool:
    """But for a few, such as a reading that was sent twice or the hour in which clocks go back."""
    return groups(*codes) >= 0.97 * len(codes[0])


def fill_a_grid(agents: Array, moments: Array) -> bool:
    """Whether both recur, each pair has one row at most, and a third of the pairs have one."""
    rows, sizes = len(agents), (groups(agents), groups(moments))
    return 1.5 * max(sizes) <= rows and sizes[0] * sizes[1] <= 3 * rows and identify_rows(agents, moments)
