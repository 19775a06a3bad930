"""From bytes, as they come, to lines of text."""

import codecs
import re
import zlib
from typing import NamedTuple

from saddlenet.core import limits
from saddlenet.core.errors import InputError

LINE_BYTES = limits.CELL_LENGTH

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PACKED = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "xlsx or zip", b"PAR1": "Parquet", b"\xd0\xcf\x11\xe0": "xls"}


class Position(NamedTuple):
    """The end of a line. By the CRC-32 of all that comes before, the same file is known again."""

    offset: int = 0
    line: int = 0
    checksum: int = 0
    after_return: bool = False


class Line(NamedTuple):
    end: Position
    text: str
    fault: str = ""
    """Why it has no text."""


class Splitter:
    """A line ends with a return, a line feed or both. One that is too long is not held."""

    def __init__(self, start: bytes, encoding: str | None, label: str) -> None:
        """`start` is the input's first four bytes or more."""
        if kind := next((kind for mark, kind in _PACKED.items() if start.startswith(mark)), None):
            raise InputError(f"{label} is {kind}, and a stream is text. Unpack it, or save it as CSV or JSON lines.")
        zeros = "".join("x" if byte else "0" for byte in start[:4])
        unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), unmarked)
        self._encoding = marked or encoding or "utf-8"
        self._return, self._feed = (end.encode(marked or "ascii") for end in "\r\n")
        width = len(self._feed)
        self._line = re.compile(
            rb"[^\r\n]*+[\r\n]" if width == 1 else rb"(?s:.{%d})*?(?:%b|%b)" % (width, self._return, self._feed)
        )
        self.go_to(Position())

    def go_to(self, position: Position) -> None:
        self.position, self._held, self._is_too_long = position, b"", False

    def split(self, data: bytes) -> list[Line]:
        data, at, lines = self._held + data, 0, []
        while found := self._line.match(data, at):
            at = found.end()
            if found[0] == self._feed and self.position.after_return:
                self._pass(found[0], 0)
            else:
                lines.append(self._ended(found[0]))
        self._held = data[at:]
        if len(self._held) > LINE_BYTES:
            self._pass(self._held[:LINE_BYTES], 0)
            self._held, self._is_too_long = self._held[LINE_BYTES:], True
        return lines

    def rest(self) -> list[Line]:
        """The last line, if nothing ended it."""
        held, self._held = self._held, b""
        return [self._ended(held)] if held or self._is_too_long else []

    def _pass(self, data: bytes, lines: int) -> None:
        offset, line, checksum, _ = self.position
        self.position = Position(
            offset + len(data), line + lines, zlib.crc32(data, checksum), data.endswith(self._return)
        )

    def _ended(self, data: bytes) -> Line:
        self._pass(data, 1)
        is_too_long, self._is_too_long = self._is_too_long or len(data) > LINE_BYTES, False
        if is_too_long:
            return Line(self.position, "", f"it has more than {LINE_BYTES:,} bytes.")
        try:
            return Line(self.position, data.decode(self._encoding).lstrip("\0\ufeff").rstrip("\r\n\x1a"))
        except UnicodeError:
            fault = f"it is not {self._encoding}. If it is in a code page, name that, as in --encoding cp1252."
            return Line(self.position, "", fault)
