"""A column of times, in any of its usual spellings, as ranks. Neither today's date nor the machine's zone counts."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.settings import Files
from saddlenet.tables.numbers import MISSING, UNCALCULATED, BadCell, is_number, read_numbers
from saddlenet.tables.times.calendar_names import WEEKDAYS, unaccented
from saddlenet.tables.times.cycles import full_years, unwrapped
from saddlenet.tables.times.dates import Dates
from saddlenet.tables.times.moments import Moments, ranks_of
from saddlenet.tables.times.periods import UNREADABLE, periods_of
from saddlenet.tables.times.stamps import DAY, Stamp, stamp_of

_LONGEST = 100
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:]+(?:\.\d{1,6})?(?:Z|[-+][\d:]+)?)?")
_HOURS = re.compile(r"((?:.*[ T])?(\d\d?):(\d\d)) ?[-–] ?(\d\d?):(\d\d)")
_YEAR_AND_MONTH = re.compile(r"(?:19|20)\d\d\.(?:[1-9]|1[0-2])")
_YEAR_LAST = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")
_YEAR_FIRST = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")


def read_times(cells: Array, files: Files, table_has_commas: bool, starts: Callable[[], Array]) -> Array:
    """Each cell's rank among the column's distinct moments. Raises `BadCell`.

    `starts` gives the rows at which another agent's rows begin.
    """
    places: dict[str, int] = {}
    rows = np.array([places.setdefault(cell, len(places)) for cell in cells.tolist()], dtype=np.int64)
    distinct = list(places)
    for cell in distinct:
        if cell.casefold() in MISSING:
            raise BadCell(cell, "is no time, and every row needs one. Fill it in, or remove the row.")
        if len(cell) > _LONGEST or (cell[0] == "=" and cell[:2] != '="'):
            raise BadCell(cell, UNCALCULATED if cell[0] == "=" else UNREADABLE)
    if all(cell.isascii() and cell.isdigit() for cell in distinct):
        return _whole_numbers(distinct, rows, files, starts)
    if all(map(_YEAR_AND_MONTH.fullmatch, distinct)) and any(cell.endswith(".10") for cell in distinct):
        return ranks_of([tuple(map(int, cell.split("."))) for cell in distinct])[rows]
    beginnings = _beginnings(distinct)
    if moments := _all_iso(beginnings):
        return ranks_of(moments)[rows]
    if all(map(is_number, distinct)):
        values = read_numbers(cells, files.decimal, table_has_commas, "", lambda doubt: None)
        return np.unique(values, return_inverse=True)[1]
    stamps = {cell: stamp for cell, text in zip(distinct, beginnings, strict=True) if (stamp := _stamp(cell, text))}
    if len(stamps) == len(distinct) and not all(map(_is_count, stamps.values())):
        return _on_calendar(stamps, rows, files, starts())
    if odd := len(stamps) > len(distinct) / 2 and [cell for cell in distinct if cell not in stamps]:
        raise BadCell(odd[0], UNREADABLE)
    keys, cycle = periods_of(distinct)
    if cycle:
        return unwrapped(np.array([int(key[0]) - 1 for key in keys.values()])[rows], cycle, starts())
    return ranks_of(list(keys.values()))[rows]


def _beginnings(cells: list[str]) -> list[str]:
    """Where every cell is an interval, its beginning. `10:00-11:00` is one, and no zone, if all are equally long."""
    if all(map(_HOURS.fullmatch, cells)):
        found = [match for cell in cells if (match := _HOURS.fullmatch(cell))]
        minutes = {(60 * (int(each[4]) - int(each[2])) + int(each[5]) - int(each[3])) % 1440 for each in found}
        if len(minutes) == 1 and min(minutes) <= 720 and len({each.group(4, 5) for each in found}) > 1:
            return [each[1] for each in found]
    if all(" - " in cell for cell in cells):
        halves = [cell.split(" - ", 1) for cell in cells]
        if all(re.sub(r"\d+", "0", first) == re.sub(r"\d+", "0", last) != "0" for first, last in halves):
            return [first for first, _ in halves]
    return cells


def _all_iso(cells: list[str]) -> list[datetime.timedelta] | None:
    """The quick way for the commonest spelling, if all cells or none have an offset."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError, TypeError):
            first = datetime.datetime.fromisoformat(cells[0])
            return [datetime.datetime.fromisoformat(cell) - first for cell in cells]
    return None


def _stamp(cell: str, text: str) -> Stamp | None:
    if re.fullmatch(r"\d{4}-?W\d\d", cell):  # Some write a week 0, or a week 53 in any year.
        return None
    try:
        return stamp_of(text)
    except ValueError:
        raise BadCell(cell, UNREADABLE) from None


def _is_count(stamp: Stamp) -> bool:
    """Such as `t5`, `1st` or `2024-45`, which have no word that a date could not have."""
    lengths = [len(number) for number in stamp.numbers]
    return not stamp.month and stamp.clock is None and (len(lengths) == 1 or (len(lengths) == 2 and 4 in lengths))


def _whole_numbers(distinct: list[str], rows: Array, files: Files, starts: Callable[[], Array]) -> Array:
    """They are not floats, as nanoseconds are too long for one. 31012024 is a date, and 99 beside 00 is a year."""
    parts = {cell: found.groups() for cell in distinct if (found := _YEAR_LAST.fullmatch(cell))}
    if len(parts) == len(distinct) and not all(map(_YEAR_FIRST.fullmatch, distinct)):
        return Dates({cell: Stamp(numbers) for cell, numbers in parts.items()}, rows, starts(), files).ranks()
    numbers = [int(cell) for cell in distinct]
    if {"99", "00"} <= set(distinct) and max(numbers) == 99 and not set(numbers) & set(range(40, 60)):
        years = full_years(set(numbers), [])
        numbers = [years[number] for number in numbers]
    return ranks_of(numbers)[rows]


def _on_calendar(stamps: dict[str, Stamp], rows: Array, files: Files, starts: Array) -> Array:
    if any(stamp.numbers for stamp in stamps.values()):
        return Dates(stamps, rows, starts, files).ranks()
    moments, found = Moments(stamps, rows, starts, files), stamps.values()
    if all(stamp.month and stamp.clock is None for stamp in found):
        return moments.in_zones([((stamp.month or 1) - 1) * DAY for stamp in found], 12 * DAY)
    days = [WEEKDAYS.get(unaccented(cell).lower().strip("."), stamp.weekday) for cell, stamp in stamps.items()]
    if None not in days:
        return moments.in_zones([(day or 0) * DAY for day in days], 7 * DAY)
    for cell, stamp in stamps.items():
        if stamp.clock is None or stamp.month or stamp.weekday is not None:
            raise BadCell(cell, UNREADABLE)
    is_elapsed = any((stamp.clock or 0) >= DAY for stamp in found)
    return moments.in_zones([0] * len(stamps), None if is_elapsed else DAY)
