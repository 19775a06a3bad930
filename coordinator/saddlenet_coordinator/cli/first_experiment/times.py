"""Finds the columns that order the rows."""

from collections.abc import Sequence

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError
from saddlenet.problems.time_columns import UNITS, ranks_of
from saddlenet_coordinator.cli.first_experiment.profiles import (
    Column,
    decides,
    fill_a_grid,
    groups,
    identify_rows,
    together,
)

Time = list[Column]
"""Its parts, from the longest to the shortest."""

_MOST_TRIED = 5
_LARGEST = {"quarter": 4, "month": 12, "week": 53, "day": 366, "hour": 2400, "time": 240000, "minute": 59, "second": 60}
"""As a part of a longer unit. An hour may be written 1430."""


def possible_times(columns: Sequence[Column]) -> list[Time]:
    """The likeliest first."""
    full = [column for column in columns if column.filled >= 0.9 * len(column.table)]
    timely = sorted((column for column in full if column.unit), key=_preference)
    parts = {unit: alike[0] for unit in UNITS if (alike := [column for column in timely if column.unit == unit])}
    dates = [column for column in timely if column.unit == "date" and not _at_most(column, 31)]
    if dates:
        finer = [parts[unit] for unit in UNITS[UNITS.index("hour") :] if unit in parts]
        found = [_refined([date], finer) for date in dates[:_MOST_TRIED]]
    else:
        if "month" in parts and parts.keys() & {"day", "date"}:
            parts.pop("week", None)  # The first days of January can lie in week 53.
        calendar = [column for unit, column in parts.items() if unit not in ("time", "minute", "second")]
        calendar = calendar[:1] + [column for column in calendar[1:] if _is_a_part(column)]
        finer = [column for column in parts.values() if column not in calendar]
        found = [_refined(calendar, finer)] if calendar else []
        found += [[column] for column in finer if column.unit == "time" or column.title.joined != "min"]
    hinted = [column for column in full if column.title.may_be_a_time and column.numbers is not None]
    return found + [[column] for column in sorted(hinted, key=_preference)[:_MOST_TRIED] if [column] not in found]


def _preference(column: Column) -> tuple[bool, int, bool, int, str]:
    is_late = not {"end", "to", "stop", "due", "birth", "dob", "updated"}.isdisjoint(column.title.words)
    return not column.title.unit, -column.filled, is_late, -column.distinct, column.title.joined


def _at_most(column: Column, largest: int) -> bool:
    return column.numbers is not None and bool(0 <= column.numbers.min() <= column.numbers.max() <= largest)


def _is_a_part(column: Column) -> bool:
    if column.numbers is None:
        return True
    return (column.is_whole or column.unit == "second") and _at_most(column, _LARGEST.get(str(column.unit), 31))


def _refined(time: Time, finer: Sequence[Column]) -> Time:
    """With those of the finer columns that tell more moments apart."""
    for column in finer:
        follows = column.unit in ("hour", "time") or time[-1].unit in ("hour", "time", "minute")
        if follows and _is_a_part(column) and not decides(moments_of(time), column.codes):
            time = [*time, column]
    return time


def moments_of(time: Time) -> Array:
    """By row, a code for its moment, in no order."""
    return together([column.codes for column in time])


def order_of(time: Time, agents: Array | None = None) -> Array:
    owners = None if agents is None else list(map(str, agents.tolist()))
    return ranks_of(time[0].table, [column.place for column in time], owners)


def choose_time(possible: Sequence[Time], agents: Array) -> Time:
    return next((time for time in possible if _orders_rows(time, agents)), [])


def _orders_rows(time: Time, agents: Array) -> bool:
    first, moments = time[0], moments_of(time)
    if decides(agents, moments) and groups(agents) < len(agents):  # A date of birth, say.
        return False
    if first.unit in ("year", "date", "time"):
        return True
    try:
        by_agent = np.argsort(agents, kind="stable")
        steps = np.diff(order_of(time, agents)[by_agent])[np.diff(agents[by_agent]) == 0]
    except InputError:
        if first.unit:
            raise
        return False
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if not first.unit:  # The title is a mere hint.
        return fill_a_grid(agents, moments) or (rises >= max(4 * falls, len(steps) / 2, 3))
    # Months without a year start again. To sort by them would undo the order in which the file has them.
    starts_again = rises >= 3 * falls and _is_a_part(first)
    return not falls or (identify_rows(agents, moments) and not starts_again)


def is_shared(time: Time, agents: Array) -> bool:
    """Whether the agents have enough moments in common for each moment to be a round."""
    moments = order_of(time, agents)
    pairs = together([moments, agents])
    rows, moment = np.bincount(pairs), moments[np.unique(pairs, return_index=True)[1]]
    rounds = np.zeros(moments.max() + 1, dtype=np.int64)
    np.maximum.at(rounds, moment, rows)
    in_company = np.mean(np.bincount(moment)[moments] > 1)
    return groups(agents) == 1 or bool(in_company >= 0.5 and 4 * len(agents) >= rounds.sum() * groups(agents))
