"""Times that are counted and not dated: `Q1 2024`, `2024-W05`, `week 2`, `day 3 hour 10`."""

import re

from saddlenet.tables.numbers import BadCell
from saddlenet.tables.times.cycles import full_years

UNREADABLE = "is not a date or time that can be read. Write it as 2024-03-31 14:05."

_QUARTERS = {"q", "qtr", "quarter", "quartal", "trimestre"}
_WEEKS = {"w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"}
_YEARS = {"y", "fy", "year"}
_NUMBER = re.compile(r"([0-9]+)(?:st|nd|rd|th)?")
_WORD = re.compile(r"[^\W\d_]+")
_ONE_NUMBER = re.compile(r"(?:\D*?)((?:(?<![^ =:])-)?[0-9]+(?:\.[0-9]+)?)\D*")


def periods_of(cells: list[str]) -> tuple[dict[str, tuple[float, ...]], int | None]:
    """A key that orders each cell, and the length of the cycle if they are quarters or weeks with no year."""
    words = _words(cells[0])
    single = {cell: (float(found[1]),) for cell in cells if (found := _ONE_NUMBER.fullmatch(cell))}
    sizes = {cell: 1 if cell in single else len(_NUMBER.findall(cell)) for cell in cells}
    for cell in cells:
        if not re.search("[0-9]", cell) or {"am", "pm"} & set(words):
            raise BadCell(cell, UNREADABLE)
        if _words(cell) != words or sizes[cell] != sizes[cells[0]]:
            raise BadCell(cell, f"is not written like {cells[0]!r}. Write all times one way, such as 2024-03-31 14:05.")
    if single:
        counts = {count for (count,) in single.values()}
        if _QUARTERS & set(words) and counts <= {1, 2, 3, 4}:
            return dict(single), 4
        return dict(single), 53 if _WEEKS & set(words) and {1, 52} <= counts <= set(range(1, 54)) else None

    numbers = {cell: _NUMBER.findall(cell) for cell in cells}
    year = _place_of_year(list(numbers.values()), cells[0], words)
    if year and len(numbers[cells[0]]) > 2:
        raise BadCell(cells[0], UNREADABLE)
    keys = {cell: [int(number) for number in found] for cell, found in numbers.items()}
    if year is not None:
        years = {key[year] for key in keys.values()}
        full = full_years({each for each in years if each < 100}, [each for each in years if each >= 100])
        keys = {cell: [full.get(key[year], key[year]), *key] for cell, key in keys.items()}
    return {cell: tuple(key) for cell, key in keys.items()}, None


def _words(cell: str) -> list[str]:
    return [word.removesuffix("s") for word in _WORD.findall(_NUMBER.sub(" ", cell.casefold()))]


def _place_of_year(numbers: list[list[str]], example: str, words: list[str]) -> int | None:
    places = list(zip(*numbers, strict=True))
    for k, place in enumerate(places):
        if all(re.fullmatch(r"(1[89]|2[01])\d\d", number) for number in place):
            return k
    if len(places) == 2 and (_QUARTERS | {"h"}) & set(words):
        parts = [k for k, place in enumerate(places) if all(len(number) == 1 for number in place)]
        return 1 - parts[0] if len(parts) == 1 else None
    if len(places) == 2 and _WEEKS & set(words) and set(words) <= _WEEKS | _YEARS:
        week_first = _WORD.match(example) and words[0] in _WEEKS
        return 1 if week_first else 0
    return None
