"""From xlsx and Parquet files to rows of cells. Their libraries are imported only when such a file is read."""

import datetime
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.tables.delimited import Row


def xlsx_rows(data: bytes, path: Path, sheet: str | None, is_header: Callable[[list[str]], bool]) -> Iterator[Row]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            name = _choose_sheet(values, path, sheet, is_header)
            for book in (values, formulas):
                book[name].reset_dimensions()  # Some writers state them wrongly.
            rows = zip(values[name].iter_rows(), formulas[name].iter_rows(), strict=True)
            for line, (cells, written) in enumerate(rows, start=1):
                pairs = zip(cells, written, strict=True)
                if any(a.value is None and a.data_type == "n" and b.data_type == "f" for a, b in pairs):
                    raise InputError(f"{path}, line {line}: a formula has no value. Open it in a spreadsheet and save.")
                yield line, [_shown(cell) for cell in cells]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip and XML through as they are.
        raise InputError(f"{path} is not an xlsx workbook that can be read ({error}). Save it as CSV.") from None


def _choose_sheet(book: Any, path: Path, sheet: str | None, is_header: Callable[[list[str]], bool]) -> str:
    if sheet is not None and len(book.sheetnames) > 1:
        if sheet not in book.sheetnames:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, book.sheetnames)}")
        return sheet
    tops = {
        page.title: [[_text(value) for value in row] for row in itertools.islice(page.values, 50)]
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
    return _text(cell.value)


def _text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def parquet_rows(data: bytes, path: Path) -> Iterator[Row]:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path} is Parquet, which needs pyarrow. Run: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        names = file.schema_arrow.names
        # pandas stores an unnamed index last. In every other format it comes first.
        order = sorted(range(len(names)), key=lambda k: names[k] != "__index_level_0__")
        yield 1, ["" if names[k] == "__index_level_0__" else names[k] for k in order]
        lines = itertools.count(2)
        for batch in file.iter_batches(use_threads=False):
            for row in zip(*(batch.column(k).to_pylist() for k in order), strict=True):
                yield next(lines), list(map(_text, row))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} is not a Parquet file that can be read ({error}). Copy it again.") from None
