"""A row in either format, and how its cells are found."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import count
from typing import NamedTuple, Protocol

from saddlenet.tables.table import folded, tidy
from saddlenet_agent.stream.lines import Line, Position


class BadRow(Exception):
    """Its text says what is wrong with the row."""


class Row(NamedTuple):
    line: int
    end: Position
    cells: dict[str, str]
    """By title."""
    text: str = ""
    fault: str = ""
    """Why it has no cells."""
    header: Sequence[str] = ()
    """Of CSV, the one under which it stands."""

    @classmethod
    def bad(cls, line: Line, fault: str) -> "Row":
        return cls(line.end.line, line.end, {}, fault=fault)

    def cell(self, title: str) -> str:
        found = find(title, self.cells)
        return "" if found is None else self.cells[found]


class Format(Protocol):
    name: str
    header: list[str]
    """The titles that the rows now have, if the format says so ahead of them."""

    def rows(self, line: Line) -> Iterator[Row]:
        """The rows that this line ends."""

    def rest(self) -> Iterator[Row]:
        """What is still held at the end of the input."""

    def heading(self) -> str:
        """What the output begins with."""

    def answer(self, row: Row, prediction: str) -> str:
        """The row's line of output."""


def find(title: str, titles: Collection[str]) -> str | None:
    """The one of `titles` that is meant, whatever its case and padding."""
    if title in titles:
        return title
    return next((other for other in titles if len(other) < 1000 and plain(other) == plain(title)), None)


@lru_cache(maxsize=4096)
def plain(title: str) -> str:
    return folded(tidy(title))


def free_title(taken: Collection[str]) -> str:
    """For the predictions."""
    return next(title for k in count(1) if (title := "prediction" + f"_{k}" * (k > 1)) not in taken)
