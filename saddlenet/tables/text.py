"""From a file's bytes to text."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup

MOST_BYTES = 2 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN_SIGNS = set("°µ²€§–—‘’“”…·×±\xa0")


def read_bytes(path: Path) -> bytes:
    """A file's content, unzipped if it is gzip."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            data = bytearray()
            while len(data) <= MOST_BYTES and (more := stream.read(1 << 24)):
                data += more
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} holds more than {MOST_BYTES >> 30} GiB. Use fewer rows or columns.")
    return bytes(data)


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
    return re.sub("\r+\n|\r", "\n", text).encode()


def _from_code_page(data: bytes, where: str, setup: Setup) -> str:
    """A file does not say which code page it is in. The Western one is taken only if it gives Western words."""
    fix = 'Save it as UTF-8, or name its code page: [files] encoding = "cp1250", say.'
    try:
        text = data.decode(setup.files.encoding or "cp1252")
    except UnicodeDecodeError:
        raise InputError(f"{where}: this is neither UTF-8 nor {setup.files.encoding or 'cp1252'}. {fix}") from None
    if setup.files.encoding:
        return text
    words = [word for word in dict.fromkeys(re.findall(r"[^\0-@\[-`{-\x7f]+", text)) if not word.isascii()]
    for word in words:
        foreign = [sign for sign in word if not sign.isascii() and sign not in _WESTERN_SIGNS]
        if not all(map(str.isalpha, foreign)) or len(foreign) > max(1, len(word) / 2) or "Ã" in word[:-1]:
            raise InputError(f"{where}: this is not UTF-8, and in the Western code page it reads {word!r}. {fix}")
    setup.warnings.append(f"{where}: not UTF-8, so read as Windows-1252, as in {words[0]!r}. If that is wrong: {fix}")
    return text
