"""From an xlsx file to rows of cells. Its library is imported only when such a file is read."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.settings import Setup
from saddlenet.tables.sizes import Row, require_cells, require_unpacked

_SHEET_ROWS = 1 << 20
"""The format allows no more."""
_RECALCULATE = "Open it in a spreadsheet, recalculate it and save it."
_Sparse = dict[int, dict[int, str]]
"""The cells that hold something, by line and column."""


def xlsx_rows(data: bytes, path: Path, setup: Setup, is_header: Callable[[list[str]], bool]) -> Iterator[Row]:
    """Columns that hold nothing are left out, so that a far cell costs no more than a near one."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # `zipfile` reads no more of a part than is stated here.
            require_unpacked(path, sum(part.file_size for part in archive.infolist()), path.stat().st_size)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
                for computed in (True, False)
            )
            for page in (*values.worksheets, *formulas.worksheets):
                page.reset_dimensions()  # Some writers state them wrongly.
            name = _choose_sheet(values, path, setup.files.sheet, is_header)
            rows, zeros = _cells(values[name], formulas[name], path)
            if zeros and _awaits_calculation(archive):
                raise InputError(f"{path}, line {zeros[0]}: the formulas were never calculated. {_RECALCULATE}")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of zip and XML through as they are.
        raise InputError(f"{path} is not an xlsx workbook that can be read ({error}). Save it as CSV.") from None
    if zeros:
        setup.warnings.append(
            f"{path}, line {zeros[0]}: a column's formulas all give 0. If that is wrong: {_RECALCULATE}"
        )
    columns = sorted({column for row in rows.values() for column in row})
    require_cells(path, len(rows) * len(columns))
    for line, row in rows.items():
        yield line, [row.get(column, "") for column in columns]


def _cells(values: Any, formulas: Any, path: Path) -> tuple[_Sparse, list[int]]:
    """With the line on which each column's formulas begin, if they all give 0: some writers store that for any."""
    rows: _Sparse = {}
    first_formula: dict[int, int] = {}
    calculated, spanned = set(), 0
    for line, (cells, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        if line > _SHEET_ROWS:
            raise ValueError(f"it has more than {_SHEET_ROWS:,} rows")
        require_cells(path, spanned := spanned + len(cells))
        for column in [k for k, cell in enumerate(written) if cell.value is not None]:
            cell = cells[column]
            if written[column].data_type == "f":
                if cell.value is None and cell.data_type == "n":
                    said = "a formula has no value, as it was never calculated."
                    raise InputError(f"{path}, line {line}: {said} {_RECALCULATE}")
                first_formula.setdefault(column, line)
                if cell.value not in (0, datetime.time(), datetime.timedelta()):
                    calculated.add(column)
            if text := _shown(cell):
                rows.setdefault(line, {})[column] = text
    return rows, [line for column, line in first_formula.items() if column not in calculated]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether the workbook asks to be calculated when it is opened. openpyxl says so also of those that do not."""
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) for book in books)


def _choose_sheet(book: Any, path: Path, sheet: str | None, is_header: Callable[[list[str]], bool]) -> str:
    if sheet is not None and len(book.sheetnames) > 1:
        if sheet not in book.sheetnames:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, book.sheetnames)}")
        return sheet
    if len(book.worksheets) == 1:
        return str(book.worksheets[0].title)
    tops = {
        page.title: [
            [as_text(value) for value in row if value is not None] for row in itertools.islice(page.values, 50)
        ]
        for page in book.worksheets
    }
    filled = [name for name, rows in tops.items() if any(map(any, rows))] or list(tops)
    fitting = [name for name in filled if any(map(is_header, tops[name]))] or filled
    if len(fitting) > 1:
        raise InputError(f'{path} has the sheets {listing(fitting)}. Choose one: [files] sheet = "{fitting[0]}".')
    return str(fitting[0])


def _shown(cell: Any) -> str:
    """A number that the sheet pads with zeros is a name, such as 007."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def as_text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)
