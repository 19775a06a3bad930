"""Finds the table in a file: past any title, with or without a header, less its empty rows and columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, listing
from saddlenet.core.settings import Setup
from saddlenet.tables.delimited import SAMPLE_LINES, delimited_rows
from saddlenet.tables.frames import frame_cells
from saddlenet.tables.numbers import UNCALCULATED, is_number
from saddlenet.tables.parquet import parquet_rows
from saddlenet.tables.sizes import Row, filled_rows, require_cells
from saddlenet.tables.table import Table, folded, spellings, tidy
from saddlenet.tables.text import as_utf8, read_bytes
from saddlenet.tables.units import is_unit
from saddlenet.tables.workbooks import xlsx_rows

_CHUNK_CELLS = 50_000
_MOST_UNNAMED = 100
_FORMULA = re.compile(r"=(?!\").{0,200}?(?<![\w.])\$?[A-Z]{1,3}\$?[1-9][0-9]*(?![\w(])")
"""One that refers to a cell."""
_TEXT = np.dtypes.StringDType()


def read_table(
    path: Path, setup: Setup, wanted: Sequence[str] = (), *, plain: bool = False, skip_short: bool = False
) -> Table:
    """Read any table. `wanted` are columns that it should have, which helps to find its header.

    A `plain` table needs no header: its first columns are then `wanted`. With `skip_short`, rows that lack
    cells are skipped with a warning, where otherwise they are a mistake.
    """
    try:
        return _read(path, setup, wanted, plain, skip_short)
    except MemoryError:
        pass  # Raising here would keep the rows alive, through the traceback.
    raise InputError(f"{path} does not fit in this machine's memory. Use fewer rows or columns.")


def _read(path: Path, setup: Setup, wanted: Sequence[str], plain: bool, skip_short: bool) -> Table:
    def is_header(cells: list[str]) -> bool:
        titles = {folded(cell.lstrip("# ")) for cell in cells} if wanted else set()
        return bool(wanted) and all(titles.intersection(spellings(name)) for name in wanted)

    if str(path) in setup.objects:
        header, cells = frame_cells(setup.objects[str(path)], path)
        return _without_blanks(Table(path, setup, list(map(tidy, header)), cells, np.arange(len(cells)), unit="row"))
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is in Excel's old format, or has a password. Save it as xlsx or CSV.")
    if workbook := data.startswith(b"PK\x03\x04"):
        rows = xlsx_rows(data, path, setup, is_header)
    else:
        rows = parquet_rows(data, path) if data[:4] == b"PAR1" else delimited_rows(as_utf8(data, path, setup), path)
    del data
    rows = filled_rows(rows, path, path.stat().st_size)
    top = [(line, [tidy(cell) for cell in cells]) for line, cells in itertools.islice(rows, SAMPLE_LINES)]
    if not top:
        raise InputError(f"{path} is empty. It needs a header and rows.")

    named = next((k for k, (_, cells) in enumerate(top) if is_header(cells)), None)
    start = _first_full_row(top) if named is None else named
    if start:
        setup.warnings.append(f"{path}: skipped what stands above line {top[start][0]}, as a title.")
    header, body = top[start][1], top[start + 1 :]
    if headerless := named is None and plain and _is_data(header, body):
        header, body = [*wanted, *(f"column {k + 1}" for k in range(len(wanted), len(header)))], top[start:]
    elif header[0].startswith("#") and len(header[0]) > 1:
        header = [header[0].lstrip("# "), *header[1:]]
    elif body and header[0] == "#" and len(header) > len(body[0][1]):
        header = header[1:]
    elif body and all(len(cells) == len(header) + 1 and cells[-1] for _, cells in body) and _counts(body):
        header = ["", *header]  # R leaves its row numbers out of the header.
    if not headerless and _gives_units(body):
        setup.warnings.append(f"{path}: skipped line {body[0][0]}, which gives units.")
        body = body[1:]
    if not any(header):
        raise InputError(f"{path}, line {top[start][0]}: the columns have no names. Add a header.")

    header = header[: max(k for k, title in enumerate(header) if title) + _MOST_UNNAMED]
    even = _even_rows(itertools.chain(body, rows), header, path, setup, pad=workbook, skip_short=skip_short)
    table = _without_blanks(Table(path, setup, header, *_as_array(even, len(header), path), headerless))
    for row, column in np.argwhere(np.strings.startswith(table.cells, "=")):
        if _FORMULA.match(cell := table.cells[row, column]):
            raise table.mistake(row, f"{cell[:60]!r} in column {table.header[column]!r} {UNCALCULATED}")
    return table


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _first_full_row(top: list[Row]) -> int:
    """A title has fewer cells than the rows below it."""
    widths = Counter(_filled(cells) for _, cells in top if not cells[0].startswith("#"))
    usual = max(widths, key=lambda width: (widths[width], width), default=1)
    for k, (_, cells) in enumerate(top):
        comment = cells[0].startswith("#") and (len(cells[0]) > 1 or not any(map(is_number, top[-1][1])))
        index_gap = _filled(cells) == usual - 1 and (not cells[0] or usual > 2)
        if (_filled(cells) >= usual or index_gap) and not comment:
            return k
    return 0


def _is_data(first: list[str], body: list[Row]) -> bool:
    """Whether a first row that is no known header is plainly a row like the others."""
    seen = {cell for _, cells in body for cell in cells}
    return any(is_number(cell) or cell in seen for cell in first if cell)


def _gives_units(body: list[Row]) -> bool:
    """Whether the first row has no number, and a unit above some column of nothing but numbers."""
    if len(body) < 2 or any(map(is_number, first := body[0][1])):
        return False
    below = zip(first, *(cells for _, cells in body[1:6]), strict=False)
    return any(is_unit(unit) and all(map(is_number, cells)) for unit, *cells in below)


def _counts(body: list[Row]) -> bool:
    return [cells[0] for _, cells in body] == [str(k + 1) for k in range(len(body))]


def _even_rows(
    rows: Iterable[Row], header: list[str], path: Path, setup: Setup, *, pad: bool, skip_short: bool
) -> Iterator[Row]:
    """The rows, each with one cell for each column."""
    width, named = len(header), max(k for k, title in enumerate(header) if title) + 1
    skipped: dict[str, list[int]] = {}
    for line, cells in rows:
        if len(cells) == width and cells != header and (cells[0][:2] != "# "):
            yield line, cells
        elif cells == header or cells[0].lstrip().startswith("#"):
            skipped.setdefault("repeats the header" if cells == header else "is a comment", []).append(line)
        elif len(cells) < named and skip_short and not pad:
            skipped.setdefault("lacks cells", []).append(line)
        elif (len(cells) >= named or pad) and not "".join(cells[width:]).strip():
            yield line, (cells + [""] * width)[:width]
        elif pad:
            raise InputError(f"{path}, line {line}: {cells[-1][:60]!r} is in a column with no name. Name or remove it.")
        else:
            fix = (
                "Quote any cell that has the separator in it" if len(cells) > width else "Write NA where one is missing"
            )
            raise InputError(f"{path}, line {line}: {len(cells)} cells, where the table has {width} columns. {fix}.")
    for why, lines in skipped.items():
        setup.warnings.append(f"{path}: skipped line {listing(lines, 3)}, which {why}.")


def _as_array(rows: Iterator[Row], width: int, path: Path) -> tuple[Array, Array]:
    """The cells, and each row's line. Rows are packed a chunk at a time, as Python's strings are far larger."""
    cells, lines, count = [np.empty((0, width), dtype=_TEXT)], [np.empty(0, dtype=np.int64)], 0
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // width + 1)):
        lines.append(np.array([line for line, _ in chunk]))
        cells.append(np.strings.strip(np.array([row for _, row in chunk], dtype=_TEXT)))
        require_cells(path, count := count + cells[-1].size)
    return np.concatenate(cells), np.concatenate(lines)


def _without_blanks(table: Table) -> Table:
    """Drop the unnamed columns that hold nothing, or only row numbers."""
    header, kept, index = list(table.header), [], None
    for k, title in enumerate(table.header):
        if title and not title.startswith("Unnamed: "):
            kept.append(k)
        elif not (filled := table.cells[:, k] != "").any():
            continue
        elif kept:
            stray = table.cells[row := int(filled.argmax()), k]
            raise table.mistake(row, f"{stray[:60]!r} is in a column with no name. Name or remove it.")
        elif np.strings.isdigit(table.cells[:, k]).all() and len(set(table.cells[:, k].tolist())) == len(table):
            index = table.cells[:, k]
        else:
            header[k] = "index"
            kept.append(k)
    header = [header[k] for k in kept]
    if twice := [title for title, count in Counter(header).items() if count > 1]:
        raise InputError(f"{table.path} has two columns called {twice[0]!r}. Rename one.")
    if len(table) and folded(table.cells[-1, 0]) in ("total", "totals", "sum", "grand total"):
        raise table.mistake(len(table) - 1, "this looks like a row of totals. Remove it, or move it up if it is data.")
    cells = table.cells if len(kept) == len(table.header) else table.cells[:, kept]
    return replace(table, header=header, cells=cells, index=index)
