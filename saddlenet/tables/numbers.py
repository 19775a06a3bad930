"""Numbers as people write them: with decimal commas, grouped digits, percent signs and many words for nothing."""

import math
import re
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import Array

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "\\n"}
    | {"none", "nil", "missing", "?", ".", "-", "--", "–", "—"}
)
_TRUTH = {"true": 1.0, "false": 0.0}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?\s?%?", re.ASCII)


_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
"""For each decimal mark, the numbers that can be read with it."""


class BadCell(Exception):
    def __init__(self, cell: str, why: str) -> None:
        self.cell, self.why = cell, why


def _plain(cell: str) -> str:
    return cell.replace("−", "-").replace("\xa0%", "%")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_plain(cell)) for pattern in _WITH.values())


def _marks(cell: str) -> list[str]:
    """The decimal marks with which a cell can be read."""
    return [mark for mark, pattern in _WITH.items() if pattern.fullmatch(_plain(cell))]


def has_decimal_commas(cells: Array) -> bool:
    """Whether some cell is a number that can only have a decimal comma."""
    return any(_marks(cell) == [","] for cell in cells[np.strings.find(cells, ",") >= 0])


def read_numbers(cells: Array, decimal: str | None, table_has_commas: bool, advice: str) -> Array:
    """One column, with NaN where a value is missing. Raises `BadCell`."""
    if decimal != "," and not table_has_commas and not (np.strings.find(cells, "_") >= 0).any():
        with suppress(ValueError):
            values = np.where(cells == "", "nan", cells).astype(float)
            if not np.isinf(values).any():
                return values

    texts = cells.tolist()
    marks = {cell: _marks(cell) for cell in dict.fromkeys(texts)}
    # A column's own unambiguous cells decide how 1,234 and 1.234 are read in it.
    evident = {found[0] for found in marks.values() if len(found) == 1}
    usual = decimal or (evident.pop() if len(evident) == 1 else None)
    read = {}
    for cell, possible in marks.items():
        if cell.casefold() in MISSING or cell.casefold() in _TRUTH:
            read[cell] = _TRUTH.get(cell.casefold(), math.nan)
        elif not possible:
            raise BadCell(cell, f"is not a number. {advice}")
        else:
            read[cell] = _value(cell, _choose(cell, possible, usual, decimal, table_has_commas))
    return np.array([read[cell] for cell in texts], dtype=float)


def _choose(cell: str, possible: list[str], usual: str | None, decimal: str | None, table_has_commas: bool) -> str:
    if decimal and decimal not in possible:
        raise BadCell(cell, f"does not have the decimal mark {decimal!r} that [files] states. Correct one of them.")
    if usual in possible:
        return str(usual)
    if len(possible) == 1 or not _EITHER_WAY.match(_plain(cell)):
        return possible[0]
    if table_has_commas == ("," in cell):
        return "," if table_has_commas else "."
    raise BadCell(cell, 'could have a decimal mark or grouped digits. Say which: [files] decimal = "," or ".".')


def _value(cell: str, mark: str) -> float:
    digits = re.sub(rf"[^-+\deE{mark}]", "", _plain(cell)).replace(",", ".")
    value = float(digits)
    if not math.isfinite(value):
        raise BadCell(cell, "is too large for a float. Rescale the column.")
    if cell.endswith("%"):
        return value / 100 if "e" in digits.lower() else float(f"{digits}e-2")
    return value
