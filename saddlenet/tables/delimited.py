"""From text to rows of cells, whatever separates them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from saddlenet.core import limits
from saddlenet.core.errors import InputError
from saddlenet.tables.sizes import Row, long_cell, require_cells

SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2_000_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
"""In order of preference. A space stands for any run of spaces and tabs."""


def delimited_rows(utf8: bytes, path: Path) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="\n")
        return iter(partial(stream.readline, limits.ROW_LENGTH + 1), "")

    # The module has one limit for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), limits.CELL_LENGTH))
    require_cells(path, ends := utf8.count(b"\n"))
    if declared := re.match(rb'"?sep=([^"\n])"?\n', utf8):  # Excel's own hint.
        separator = declared[1].decode()
    else:
        sample = _sample(lines())
        scores = {separator: _regularity(sample, separator) for separator in _SEPARATORS}
        separator = max(scores, key=scores.__getitem__) if any(scores.values()) else "\t"
    if separator != " ":
        require_cells(path, ends + utf8.count(separator.encode()))
    return itertools.islice(_split(lines(), separator, path), bool(declared), None)


def _sample(lines: Iterable[str]) -> list[str]:
    sample, length = [], 0
    for line in itertools.islice((line for line in lines if line.strip() and line[0] != "#"), SAMPLE_LINES):
        sample.append(line)
        if (length := length + len(line)) > _SAMPLE_CHARACTERS and (len(sample) > 4 or length > limits.ROW_LENGTH):
            break
    return sample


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
    line, length = 1, 0

    def measured() -> Iterator[str]:
        nonlocal length
        for text in lines:
            if (length := length + len(text)) > limits.ROW_LENGTH:
                raise InputError(f"{path}, line {line} has more than {limits.ROW_LENGTH:,} characters. Shorten it.")
            yield text

    reader = csv.reader(_prepared(measured(), separator), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line and (reader.line_num > line + 20 or cells[-1].endswith("\n")):
                raise csv.Error
            yield line, cells
            line, length = reader.line_num + 1, 0
    except csv.Error:
        if reader.line_num == line:
            raise long_cell(path, line) from None
        raise InputError(
            f'{path}, line {line}: a quote (") opens here and is not closed. Close or remove it.'
        ) from None
