"""Finds rows in a damaged SQLite file, page by page, without its header, its schema or its trees.

SQLite itself gives up at the first broken page, and opens no file that has lost its end. The layout is that of
https://www.sqlite.org/fileformat2.html.
"""

import os
from collections.abc import Iterator
from typing import Any, BinaryIO

from saddlenet_coordinator.store.rows import PAGE_BYTES

Place = tuple[int, int]
"""A page's number, and where a row begins in it."""

_NOT_ROWS = (0, 2, 5, 10)
"""The first byte of an overflow page, or of a page of keys. A page of rows has 13 there, unless that is damaged."""
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_MOST_CELLS = 7


class Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, os.fstat(file.fileno()).st_size

    def places(self) -> Iterator[Place]:
        """Everywhere that a row may be. The first page has only the schema."""
        for number in range(2, -(-self._size // PAGE_BYTES) + 1):
            page = self._page(number)
            for at in range(8, PAGE_BYTES, 2) if page[0] not in _NOT_ROWS else ():
                start = int.from_bytes(page[at : at + 2])
                if at < start < PAGE_BYTES:
                    yield number, start
                elif at >= 8 + 2 * int.from_bytes(page[3:5]):
                    break

    def cells(self, place: Place) -> list[Any]:
        """Raises ValueError or LookupError where there is plainly no row."""
        record = self._record(*place)
        start, at = _varint(record, 0)
        header, cells = start, list[Any]()
        while at < header:
            kind, at = _varint(record, at)
            length = (kind - 12) // 2 if kind >= 12 else 0 if kind in (8, 9) else _INTEGER_BYTES[kind]
            data, start = record[start : start + length], start + length
            if kind >= 12:
                cells.append(data.decode() if kind % 2 else data)
            else:
                cells.append(int.from_bytes(data, signed=True) if length else kind - 8)
            if len(cells) > _MOST_CELLS:
                break
        if start != len(record) or at != header:
            raise ValueError("not a row")
        return cells

    def _record(self, number: int, at: int) -> bytes:
        page = self._page(number)
        size, at = _varint(page, at)
        _, at = _varint(page, at)  # The row's number.
        most, least, each = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23, PAGE_BYTES - 4
        if size <= most:
            return page[at : at + size]
        if size > self._size:
            raise ValueError("not a row")
        here = least + (size - least) % each
        here = here if here <= most else least
        parts, following = [page[at : at + here]], page[at + here : at + here + 4]
        for left in range(size - here, 0, -each):
            if not 1 < (number := int.from_bytes(following)) < self._size / PAGE_BYTES + 1:
                raise ValueError("the row's end is lost")
            page = self._page(number)
            following = page[:4]
            parts.append(page[4 : 4 + left])
        return b"".join(parts)

    def _page(self, number: int) -> bytes:
        try:
            page = os.pread(self._file.fileno(), PAGE_BYTES, (number - 1) * PAGE_BYTES)
        except OSError:  # A bad sector costs only its own rows.
            page = b""
        return page.ljust(PAGE_BYTES, b"\0")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits to the byte, and where it ends. None of ours needs the ninth byte."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("not a number")
