"""Rows as CSV, whatever separates their cells."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence

from saddlenet.core.errors import InputError, counted, listing
from saddlenet.core.text import log
from saddlenet.tables.table import tidy
from saddlenet_agent.stream.lines import LINE_BYTES, Line
from saddlenet_agent.stream.rows import Row, find, free_title, plain

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
"""In order of preference. A space stands for any run of spaces and tabs."""

TOTALS = ("total", "totals", "sum", "grand total")

ROW_LINES = 20
"""The most lines over which quoted cells may go."""


def split(text: str, separator: str) -> list[str]:
    """If a quote is left open, the last cell ends with a line feed."""
    # The module has one limit for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), (ROW_LINES + 1) * LINE_BYTES))
    text = text.replace("\t", " ").strip() if separator == " " else text
    lines = (line + "\n" for line in text.split("\n"))
    return next(csv.reader(lines, delimiter=separator, skipinitialspace=True)) or [""]


def titles_in(cells: Sequence[str]) -> list[str]:
    return [tidy(cell if k else cell.lstrip("# ") or cell) for k, cell in enumerate(cells)]


class Delimited:
    def __init__(self, separator: str, header: list[str], label: str) -> None:
        self.separator, self.name, self._label = separator, f"CSV with {SEPARATORS[separator]}", label
        self._open: list[Line] = []
        self.use(header)
        self._first, self._shown = header, self._keys

    def use(self, header: list[str]) -> None:
        if twice := [title for title, count in Counter(header).items() if title and count > 1]:
            raise InputError(f"{self._label} has two columns called {twice[0]!r}. Rename one.")
        self.header, self._plain = header, {plain(title) for title in header if title}
        self._keys = [title or f"Unnamed: {k}" for k, title in enumerate(header)]
        self._named = max(k for k, title in enumerate(header) if title) + 1

    def rows(self, line: Line) -> Iterator[Row]:
        # A quote that is never closed must not swallow the sound rows after it.
        if self._open and (line.fault or len(self._open) == ROW_LINES or self._is_whole(line.text)):
            yield from self.rest()
        if line.fault:
            yield Row.bad(line, line.fault)
            return
        lines = [*self._open, line]
        cells = split("\n".join(each.text for each in lines), self.separator)
        self._open = lines if cells[-1].endswith("\n") else []
        if self._open or not "".join(cells).strip() or self._is_header(cells, line) or cells[0][:2] == "# ":
            return
        if cells[0].strip().casefold() in TOTALS:
            yield Row.bad(line, "it is a row of totals.")
        elif len(cells) >= self._named and not "".join(cells[len(self._keys) :]).strip():
            yield Row(lines[0].end.line, line.end, dict(zip(self._keys, cells, strict=False)), header=self.header)
        elif not cells[0].startswith("#"):
            fault = f"it has {counted(len(cells), 'cell')}, where the header has {self._named}."
            yield Row(lines[0].end.line, line.end, {}, fault=fault)

    def rest(self) -> Iterator[Row]:
        while self._open:
            (first, *others), self._open = self._open, []
            yield Row.bad(first, 'a quote (") opens in it and is not closed.')
            for line in others:
                yield from self.rows(line)

    def heading(self) -> str:
        return self._joined([*self._first, free_title(self._first)])

    def answer(self, row: Row, prediction: str) -> str:
        """In the order of the first header, so that the output is one table."""
        return self._joined([*map(row.cell, self._shown), prediction])

    def _is_whole(self, text: str) -> bool:
        return text.count('"') % 2 == 0 and len(split(text, self.separator)) >= self._named

    def _is_header(self, cells: list[str], line: Line) -> bool:
        """A header may come again, as when files are joined, and may then have another order."""
        words = [cell for cell in cells if len(cell) < 1000 and cell[:1] not in "-0123456789"]
        if 2 * len(self._plain.intersection(map(plain, titles_in(words)))) <= len(self._plain):
            return False
        header = titles_in(cells)
        if len(header) < self._named and self.header[len(header) - 1].startswith(header[-1]):
            return False  # It was cut short.
        if gone := [title for title in self.header if title and not find(title, header)]:
            log.warning("%s, line %d is a new header, which lacks %s.", self._label, line.end.line, listing(gone))
        self.use(header)
        return True

    def _joined(self, cells: list[str]) -> str:
        csv.writer(text := io.StringIO(), delimiter=self.separator, lineterminator="\n").writerow(cells)
        return text.getvalue()
