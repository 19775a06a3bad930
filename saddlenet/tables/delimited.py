"""From text to rows of cells, whatever separates them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from saddlenet.core.errors import InputError

Row = tuple[int, list[str]]
"""A line number, and the cells that begin on it."""

SAMPLE_LINES = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")
"""In order of preference. A space stands for any run of spaces and tabs."""


def delimited_rows(utf8: bytes, path: Path) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="\n")

    if declared := re.match(rb'"?sep=(.)"?\n', utf8):  # Excel's own hint.
        return itertools.islice(_split(lines(), declared[1].decode(), path), 1, None)
    sample = list(itertools.islice((line for line in lines() if line.strip() and line[0] != "#"), SAMPLE_LINES))
    scores = {separator: _regularity(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return _split(lines(), best if scores[best] else "\t", path)


def _regularity(sample: list[str], separator: str) -> int:
    """How many lines this separator cuts into the usual number of cells, if that is more than one."""
    try:
        rows = list(csv.reader(_prepared(sample, separator), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0
    if separator == " ":
        rows = [[] if any(cell.endswith((",", ";", "|")) for cell in row) else row for row in rows]
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda width: (counts[width], width), default=0)
    # A header with this separator outweighs decimal commas, which cut only the rows below it.
    return counts[width] if width > 1 else 0


def _prepared(lines: Iterable[str], separator: str) -> Iterable[str]:
    return (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines


def _split(lines: Iterable[str], separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(_prepared(lines, separator), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and (reader.line_num > line + 20 or cells[-1].endswith("\n")):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{path}, line {line}: a quote (") opens here and is not closed. Close or remove it.'
        ) from None
