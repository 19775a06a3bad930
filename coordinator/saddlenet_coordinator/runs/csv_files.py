"""CSV files that are safe to open in a spreadsheet, and that replace nothing but earlier ones of their kind."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.tables.numbers import is_number
from saddlenet_coordinator.store.folder import replacing


def spare_other_tables(path: Path, is_ours: Callable[[str], bool]) -> None:
    """An earlier export, known by its first line, may be replaced, but not a file such as the experiment's own data."""
    with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", errors="replace") as file:
        if (first := file.readline()) and not is_ours(first.rstrip()):
            raise InputError(f"{path} exists and is not an earlier export, so it is kept. Choose another name.")


class CsvTable:
    def __init__(self, writer: Any) -> None:
        self._writer = writer

    def add(self, rows: Iterable[Sequence[Any]], *prefix: object) -> None:
        self._writer.writerows([*prefix, *map(_cell, row)] for row in rows)


@contextmanager
def csv_table(path: Path, header: Sequence[str], texts: Iterable[str]) -> Iterator[CsvTable]:
    """`texts` are what users wrote that it may hold. Excel needs a byte-order mark to show those beyond ASCII."""
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        table = CsvTable(csv.writer(file))
        table.add([header])
        yield table


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _defused(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


@lru_cache(maxsize=4096)
def _defused(text: str) -> str:
    """Text with an apostrophe wherever a spreadsheet, in any locale, could see a formula begin."""
    return (
        text
        if is_number(text) or re.fullmatch(r"-?[\d.]+", text)
        else re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@])", r"\1'", text)
    )
