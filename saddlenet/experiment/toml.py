"""Reads TOML within limits, beyond which the standard parser would overflow its stack or take hours."""

import re
import tomllib
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError, suggestion
from saddlenet.core.settings import Setup
from saddlenet.tables.text import as_utf8

MOST_BYTES = 32 << 20
MOST_DEPTH = 50
TOO_DEEP = f"it nests tables or lists more than {MOST_DEPTH} deep, which no experiment needs. Flatten them."

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}){{{MOST_DEPTH}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """Raises `tomllib.TOMLDecodeError` if it is not TOML, and `InputError` if it passes a limit."""
    if _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("it has a whole number of thousands of digits. Correct it.") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        beside = [other.name for other in path.parent.glob("*.toml")]
        hint = (
            suggestion(path.name, beside)
            if beside
            else "Give the path of a TOML file, or write one with `saddlenet init`."
        )
        raise InputError(f"cannot read it: {error.strerror}. {hint}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"an experiment file may have {MOST_BYTES >> 20} MB. Keep data in a table of its own.")
    try:
        text = as_utf8(data, path, Setup(0, path.parent)).decode()
    except InputError:
        raise InputError("not UTF-8 text. Save it as UTF-8.") from None
    try:
        return parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'not valid TOML: {error}. Lines read key = 1.5 or key = "text".') from None
