"""From a file's bytes to text."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup
from saddlenet.tables.sizes import require_unpacked

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORD = re.compile(r"[^\0-@\[-`{-\x7f]+")
_WESTERN_SIGNS = set("°µ²€§–—‘’“”…·×±\xa0")
_WESTERN_UNITS = {"£", "¥", "¢", "‰", "m³", "cm³"}
"""Within any other word, these signs stand for letters of Central Europe."""


def read_bytes(path: Path) -> bytes:
    """A file's content, unzipped if it is gzip. One that is beyond the limits is refused before it is held."""
    size = path.stat().st_size
    require_unpacked(path, size, size)
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            return file.read()
        try:
            with gzip.open(file) as stream:
                unpacked = 0
                while more := len(stream.read(1 << 22)):
                    require_unpacked(path, unpacked := unpacked + more, size)
                stream.seek(0)
                return stream.read(unpacked)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from None


def as_utf8(data: bytes, path: Path, setup: Setup) -> bytes:
    """Text in any encoding, as UTF-8 with no byte-order mark and with every line ended by a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{path}, line {line}: not valid {encoding}. Save it again as UTF-8.") from None
        text = _from_code_page(data, f"{path}, line {line}", setup)
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{path} is not text. Save it as CSV, xlsx or Parquet.")
    if "\r\r\n" in text:  # Line ends that were converted twice. Only a run's first return is tried, to stay linear.
        text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace")


def _from_code_page(data: bytes, where: str, setup: Setup) -> str:
    """A file does not say which code page it is in. The Western one is taken only if it gives Western words."""
    fix = 'Save it as UTF-8, or name its code page: [files] encoding = "cp1250", say.'
    try:
        text = data.decode(setup.files.encoding or "cp1252")
    except UnicodeError:
        raise InputError(f"{where}: this is neither UTF-8 nor {setup.files.encoding or 'cp1252'}. {fix}") from None
    if setup.files.encoding:
        return text
    words = [word for word in dict.fromkeys(found[0] for found in _WORD.finditer(text)) if not word.isascii()]
    for word in (word for word in words if word not in _WESTERN_UNITS):
        foreign = [sign for sign in word if not sign.isascii() and sign not in _WESTERN_SIGNS]
        if not all(map(str.isalpha, foreign)) or len(foreign) > max(1, len(word) / 2) or "Ã" in word[:-1]:
            raise InputError(f"{where}: this is not UTF-8, and in the Western code page it reads {word[:60]!r}. {fix}")
    setup.warnings.append(
        f"{where}: not UTF-8, so read as Windows-1252, as in {words[0][:60]!r}. If that is wrong: {fix}"
    )
    return text
