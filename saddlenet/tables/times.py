"""Dates and times in their usual spellings."""

import datetime
import re
import warnings
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.settings import Files
from saddlenet.tables.numbers import MISSING, BadCell, is_number, read_numbers

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(?:\d{4}|\d\d)(?!\d)")
_EPOCH = datetime.datetime(1970, 1, 1)


def read_times(cells: Array, files: Files, table_has_commas: bool) -> Array:
    """Each cell's rank among the column's distinct moments. Raises `BadCell`."""
    texts = cells.tolist()
    distinct = list(dict.fromkeys(texts))
    if missing := [cell for cell in distinct if cell.casefold() in MISSING]:
        raise BadCell(missing[0], "is no time, and every row needs one. Fill it in, or remove the row.")
    if all(cell.isascii() and cell.isdigit() for cell in distinct):  # Nanoseconds are too long for a float.
        ranks = _ranks({cell: int(cell) for cell in distinct})
    elif all(map(is_number, distinct)):
        return np.unique(read_numbers(cells, files.decimal, table_has_commas, "", lambda _: None), return_inverse=True)[
            1
        ]
    else:
        readings = [_ranks(_moments(distinct, day_first)) for day_first in _orders(distinct, files)]
        if (ranks := readings[0]) != readings[-1]:
            cell = next(cell for cell in distinct if ranks[cell] != readings[-1][cell])
            raise BadCell(cell, 'could be day or month first. Say which: [files] dates = "day-first" or "month-first".')
    return np.array([ranks[cell] for cell in texts])


def _ranks(moments: dict[str, int]) -> dict[str, int]:
    order = {moment: rank for rank, moment in enumerate(sorted(set(moments.values())))}
    return {cell: order[moment] for cell, moment in moments.items()}


def _orders(cells: list[str], files: Files) -> list[bool]:
    """Whether the day comes first: one answer, or both if the column does not show it."""
    found = [match for cell in cells if (match := _DAY_AND_MONTH.match(cell))]
    shown = {int(match[1]) > 12: match.string for match in found if max(int(match[1]), int(match[3])) > 12}
    stated = None if files.dates is None else files.dates == "day-first"
    if len(shown) == 2:
        raise BadCell(shown[False], f"has its month first, but {shown[True]!r} has its day first. Use one order.")
    if stated is not None and (not stated) in shown:
        raise BadCell(shown[not stated], f"is not {files.dates}, as [files] states. Correct one of them.")
    if stated is not None or shown:
        return list(shown) or [bool(stated)]
    return [True] if all(match[2] == "." for match in found) else [True, False]


def _moments(cells: list[str], day_first: bool) -> dict[str, int]:
    """Microseconds since 1970."""
    moments = {cell: _moment(cell, day_first and bool(_DAY_AND_MONTH.match(cell))) for cell in cells}
    zoned = {moment.tzinfo is not None: cell for cell, moment in moments.items()}
    if len(zoned) == 2:
        raise BadCell(zoned[False], f"has no time zone, but {zoned[True]!r} has one. Give all or none a zone.")
    epoch = _EPOCH.replace(tzinfo=datetime.UTC) if True in zoned else _EPOCH
    return {cell: (moment - epoch) // datetime.timedelta(microseconds=1) for cell, moment in moments.items()}


def _moment(cell: str, day_first: bool) -> datetime.datetime:
    with suppress(ValueError):
        return datetime.datetime.fromisoformat(cell)
    from dateutil import parser

    if not is_number(cell):
        # A zone that dateutil does not know is only a warning to it, and would be dropped.
        with suppress(ValueError, OverflowError, Warning), warnings.catch_warnings(action="error"):
            moment: datetime.datetime = parser.parse(cell, default=_EPOCH, dayfirst=day_first)
            return moment
    raise BadCell(cell, "is not a date or time that can be read. Write it as 2024-03-31 14:05.")
