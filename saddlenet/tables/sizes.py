"""Holds a table to its limits while it is read, so that one that is too large is refused before it fills the memory."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from saddlenet.core import limits
from saddlenet.core.errors import InputError

Row = tuple[int, list[str]]
"""A line number, and the cells that begin on it."""

_USUAL_CELL = 40
"""Characters of a cell that do not count as expansion. A packed file may hold a date in a few bits."""


def most_unpacked(packed_bytes: int) -> int:
    return min(limits.FILE_BYTES, max(limits.EXPANSION_FROM_BYTES, limits.EXPANSION * packed_bytes))


def require_unpacked(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > limits.FILE_BYTES:
        raise InputError(f"{path} holds more than {limits.FILE_BYTES >> 30} GiB. Use fewer rows or columns.")
    if unpacked_bytes > most_unpacked(packed_bytes):
        raise InputError(
            f"{path} unpacks to more than {limits.EXPANSION} times its size. If it is sound, save it uncompressed."
        )


def require_text(path: Path, characters: int, cells: int, packed_bytes: int) -> None:
    """xlsx and Parquet store a repeated text once, so their cells can hold far more than the unpacked file."""
    require_unpacked(path, characters - _USUAL_CELL * cells, packed_bytes)


def require_cells(path: Path, cells: int) -> None:
    if cells > limits.CELLS:
        raise InputError(f"{path} has more than {limits.CELLS:,} cells. Use fewer rows or columns.")


def require_columns(where: Path | str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(f"{where} has {columns:,} columns, and the limit is {limits.COLUMNS:,}. Use fewer.")


def long_cell(path: Path, line: int) -> InputError:
    return InputError(f"{path}, line {line}: a cell has more than {limits.CELL_LENGTH:,} characters. Shorten it.")


def filled_rows(rows: Iterable[Row], path: Path, packed_bytes: int) -> Iterator[Row]:
    """The rows that hold something. Those that do not still count as cells."""
    count = characters = 0
    for line, cells in rows:
        length = sum(map(len, cells))
        count, characters = count + len(cells), characters + length
        if len(cells) > limits.COLUMNS:
            require_columns(f"{path}, line {line}", len(cells))
        if length > limits.CELL_LENGTH and max(map(len, cells)) > limits.CELL_LENGTH:
            raise long_cell(path, line)
        if count > limits.CELLS or characters > limits.EXPANSION_FROM_BYTES:
            require_cells(path, count)
            require_text(path, characters, count, packed_bytes)
        if any(map(str.strip, cells)):
            yield line, cells
