"""Numbers as people write them: with decimal commas, grouped digits, a currency or unit, and many words for nothing."""

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.tables.units import MAGNITUDES, Quantity, is_currency, quantity

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "\\n"}
    | {"none", "nil", "missing", "?", ".", "-", "--", "–", "—"}
)
UNCALCULATED = "is a formula that was never calculated. Open the file in a spreadsheet, recalculate it and save it."

_TRUTH = {"true": 1.0, "false": 0.0}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+{indian}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
"""For each decimal mark, the digits that can be read with it."""


class BadCell(Exception):
    def __init__(self, cell: str, why: str) -> None:
        self.cell, self.why = cell, why


def is_number(cell: str) -> bool:
    found = quantity(cell)
    return found is not None and not found.like_code and bool(_marks(found))


def _marks(found: Quantity | None) -> list[str]:
    """The decimal marks with which a cell can be read."""
    return [mark for mark, pattern in _WITH.items() if found and pattern.fullmatch(found.digits)]


def has_decimal_commas(cells: Array) -> bool:
    """Whether some cell is a number that can only have a decimal comma."""
    return any(_marks(quantity(cell)) == [","] for cell in cells[np.strings.find(cells, ",") >= 0])


def read_numbers(
    cells: Array, decimal: str | None, table_has_commas: bool, advice: str, warn: Callable[[BadCell], None]
) -> Array:
    """One column, with NaN where a value is missing. Raises `BadCell`."""
    if decimal != "," and not table_has_commas and not (np.strings.find(cells, "_") >= 0).any():
        with suppress(ValueError), np.errstate(over="ignore"):
            values = np.where(cells == "", "nan", cells).astype(float)
            if not np.isinf(values).any():
                return values

    texts = cells.tolist()
    read, numbers, marks = {}, {}, {}
    for cell in dict.fromkeys(texts):
        if (word := cell.casefold()) in MISSING or word in _TRUTH:
            read[cell] = _TRUTH.get(word, math.nan)
        elif (found := quantity(cell)) and (possible := _marks(found)):
            numbers[cell], marks[cell] = found, possible
        elif word.endswith("-") and is_currency(cell[:-1].strip()):  # An accountant's zero.
            read[cell] = 0.0
        else:
            raise BadCell(cell, UNCALCULATED if cell[0] == "=" else f"is not a number. {advice}")
    unit = _one_unit(numbers, advice, warn)
    # A column's own unambiguous cells decide how 1,234 and 1.234 are read in it.
    evident = {possible[0] for possible in marks.values() if len(possible) == 1}
    if not evident and not table_has_commas and unit in ("$", "£", "¥", "₹"):
        evident = {"."}
    usual = decimal or (evident.pop() if len(evident) == 1 else None)
    for cell, found in numbers.items():
        read[cell] = _value(cell, found, _choose(cell, found, marks[cell], usual, decimal, table_has_commas))
    return np.array([read[cell] for cell in texts], dtype=float)


def _one_unit(numbers: dict[str, Quantity], advice: str, warn: Callable[[BadCell], None]) -> str:
    """The unit that the column's cells share. Zero needs none."""
    sure = {found.unit for found in numbers.values() if not found.like_code}
    examples: dict[str, str] = {}
    for cell, found in numbers.items():
        if found.unit not in sure:
            raise BadCell(cell, f"is not a number. {advice}")
        if found.unit or found.digits.strip("+-0.,"):
            examples.setdefault(found.unit, cell)
    bare = examples.pop("", None)
    if not examples:
        return ""
    (unit, first), *others = examples.items()
    if others or (bare and unit in MAGNITUDES):
        odd = others[0][1] if others else str(bare)
        raise BadCell(odd, f"is not in the unit of {first!r}. Write the whole column in one unit.")
    if bare and not is_currency(unit):
        taken = "is not taken as a percentage" if unit == "%" else "is taken to be in the same"
        warn(BadCell(bare, f"has no unit, while {first!r} has one. It {taken}."))
    return unit


def _choose(
    cell: str, found: Quantity, possible: list[str], usual: str | None, decimal: str | None, table_has_commas: bool
) -> str:
    if decimal and decimal not in possible:
        raise BadCell(cell, f"does not have the decimal mark {decimal!r} that [files] states. Correct one of them.")
    if usual in possible:
        return str(usual)
    if len(possible) == 1 or not _EITHER_WAY.match(found.digits):
        return possible[0]
    if table_has_commas == ("," in found.digits):
        return "," if table_has_commas else "."
    raise BadCell(cell, 'could have a decimal mark or grouped digits. Say which: [files] decimal = "," or ".".')


def _value(cell: str, found: Quantity, mark: str) -> float:
    digits, _, power = re.sub(rf"[^-+\de{mark}]", "", found.digits.lower()).replace(",", ".").partition("e")
    value = float(f"{digits}e{int(power or 0) + found.power}")
    if not math.isfinite(value):
        raise BadCell(cell, "is too large for a float. Rescale the column.")
    return value
