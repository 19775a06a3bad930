"""A time that stands in one column, or is spread over several: year, month and day, say, or date and hour."""

import re
from collections.abc import Sequence

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.tables import Table

_TITLES = {
    "year": "year yr yyyy yy jahr année annee año ano anno jaar 年",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mo mnth monat mois mes mese maand 月",
    "week": "week wk weekofyear woche kw semaine semana",
    "date": "date datetime timestamp datum fecha 日期",
    "day": "day dy dd doy dayofyear dayofmonth tag jour día dia giorno dag 日",
    "hour": "hour hr hh hourofday stunde heure hora",
    "time": "time timeofday zeit uhrzeit round 时间",
    "minute": "minute min",
    "second": "second sec",
}
UNITS = list(_TITLES)
"""From the longest to the shortest."""

_UNIT_OF = {title: unit for unit, titles in _TITLES.items() for title in titles.split()}
_NUMBERED = re.compile(r"(q|qtr|quarter|w|wk|kw|week|d|day|t|month|year|visit|wave|round|period)[ _]?(\d{1,9})", re.I)


def unit_of(title: str) -> str | None:
    """The unit of time that a title names, if that is all it says."""
    return _UNIT_OF.get(re.sub(r"[\W_]", "", title.casefold()))


def is_numbered(cell: str) -> bool:
    """Whether it is like Q3 or week 12."""
    return bool(_NUMBERED.fullmatch(cell))


def ranks_of(table: Table, columns: Sequence[int], owners: Sequence[str] | None = None) -> Array:
    """Each row's rank among the distinct moments. The first column counts most, unless the titles show otherwise."""
    units = {column: UNITS.index(unit) for column in columns if (unit := unit_of(table.header[column]))}
    if len(units) == len(columns):
        columns = sorted(columns, key=units.__getitem__)
    ranks = np.zeros(len(table), dtype=np.int64)
    for column in columns:
        part = table.times(column, owners, wraps=column == columns[0])
        ranks = np.unique(ranks * (part.max(initial=0) + 1) + part, return_inverse=True)[1]
    return ranks


def texts_of(table: Table, columns: Sequence[int]) -> Array:
    """Each row's time as the table has it, with a space between its parts."""
    return np.array([" ".join(parts)[:100] for parts in zip(*map(table.texts, columns), strict=True)])
