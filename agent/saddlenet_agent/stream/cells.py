"""Numbers from cells, one at a time, by the rules for tables."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from saddlenet.tables.numbers import MISSING, BadCell, has_decimal_commas, read_numbers
from saddlenet_agent.stream.rows import BadRow

LARGEST = 1e30
"""Products of squares stay finite below it. Devices write larger numbers, such as 3.4e38, to mean a failure."""

_PLAIN = {mark: re.compile(rf"[-+]?\d+(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", re.ASCII) for mark in ".,"}
_SHOWS_MARK = re.compile(r"[.,](?:\d\d?|\d{4,})(?![\d.,])")


class Literal(str):
    """A number in JSON, which can be read in only one way."""

    __slots__ = ()


class Numbers:
    """In a table, a column's other cells settle its unit and how 1,234 is read. Here its earlier cells do."""

    def __init__(self, decimal: str | None) -> None:
        self._decimal, self.mark = decimal, decimal or "."
        self._examples: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def preview(self, cells: Iterable[tuple[str, str]]) -> None:
        """Take note of how the first rows are written. Each cell comes after its title."""
        cells = list(cells)
        marks = [found[0][0] for _, cell in cells if (found := _SHOWS_MARK.search(cell))]
        if not self._decimal and marks.count(",") > marks.count("."):
            self.mark = ","
        for title, cell in cells:
            with suppress(BadRow):
                self.read(title, cell)

    def read(self, title: str, cell: str) -> float:
        """NaN for a value that is missing. Raises `BadRow`."""
        is_literal, cell, examples = isinstance(cell, Literal), cell.strip(), self._examples[title]
        if is_literal or _PLAIN[self.mark].fullmatch(cell):
            value = float(cell.replace(",", "."))
        elif cell.casefold() in MISSING:
            return math.nan
        else:
            value = self._written(title, cell)
        if abs(value) > LARGEST:
            raise BadRow(f"{cell[:60]!r} in column {title!r} is beyond ±{LARGEST:g}.")
        if "mark" not in examples and _SHOWS_MARK.search(cell):
            examples["mark"] = cell
        return value

    def _written(self, title: str, cell: str) -> float:
        examples = self._examples[title]
        if cell.lstrip("+-").casefold() in ("inf", "infinity"):
            return math.inf
        cells = np.array(
            [*examples.values(), cell[:1000].encode(errors="replace").decode()], dtype=np.dtypes.StringDType()
        )
        try:
            value = float(read_numbers(cells, self._decimal, self.mark == ",", "", lambda _: None)[-1])
        except BadCell as bad:
            why = bad.why.replace("[files] decimal =", "--decimal").replace("[files]", "--decimal").strip()
            raise BadRow(f"{cell[:60]!r} in column {title!r} {why}") from None
        if re.search(r"\d", cell) and re.search(r"[^-+\d.,' eE]", cell):
            examples.setdefault("unit", cell)
        if not self._decimal and not any("mark" in each for each in self._examples.values()):
            self.mark = "," if has_decimal_commas(cells) else self.mark
        return value
