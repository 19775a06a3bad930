"""Finds what names the agents: a column, each row's file, or the titles of a wide table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, listing
from saddlenet.tables import Table
from saddlenet.tables.several import Joined
from saddlenet_coordinator.cli.first_experiment.profiles import Column, decides, fill_a_grid, groups, identify_rows
from saddlenet_coordinator.cli.first_experiment.roles import why_no_sensor
from saddlenet_coordinator.cli.first_experiment.times import Time, moments_of, order_of

_MOST_COMPARED = 20
_CLEAR_LEAD = 2
_FEW_SENSORS = 8


@dataclass(frozen=True)
class Candidate:
    column: Column
    is_key: bool
    """With the time, it identifies each row."""
    is_regular: bool
    """Its values stand in blocks, or take turns."""

    @property
    def score(self) -> int:
        column, title = self.column, self.column.title
        hint = 4 if column.is_titled_agents else -3 if title.of_a_trait or title.of_remarks else 2 * title.of_labels
        return 6 * self.is_key + 2 * self.is_regular + hint + (column.numbers is None or _is_numbering(column))


def candidates(columns: Sequence[Column], times: Sequence[Array]) -> list[Candidate]:
    """The likeliest first. `times` are the rows' moments, by each column that might be the time."""
    found = []
    for column in filter(_could_name_agents, columns):
        is_key = any(fill_a_grid(column.codes, moments) for moments in times)
        is_flag = column.numbers is not None and set(column.numbers.tolist()) <= {-1, 0, 1}
        if is_key or not is_flag or column.is_titled_agents or column.title.of_labels:
            found.append(Candidate(column, is_key, _is_regular(column.codes)))
    return sorted(found, key=lambda each: (-each.score, each.column.numbers is not None, each.column.title.joined))


def _could_name_agents(column: Column) -> bool:
    rows = len(column.table)
    if column.is_titled_agents:
        return 1 < len(column.texts) < rows
    if column.unit or not column.filled or not (column.numbers is None or column.is_whole):
        return False
    return 1 < len(column.texts) <= rows / 1.5 and "" not in column.texts and not column.counts_rows


def _is_regular(codes: Array) -> bool:
    count = int(codes.max()) + 1
    in_blocks = np.count_nonzero(np.diff(codes)) == count - 1
    return 2 * count <= len(codes) and bool(in_blocks or (codes[count:] == codes[:-count]).all())


def _is_numbering(column: Column) -> bool:
    """Whether its values are consecutive, as those of numbered things are."""
    return column.numbers is not None and column.distinct > 0 and column.distinct == np.ptp(column.numbers) + 1


def contenders(found: Sequence[Candidate]) -> list[Candidate]:
    """The likeliest candidate, and those that are about as likely. None if nothing speaks for any."""
    top = [each for each in found[:_MOST_COMPARED] if each.score > 0]
    top = [each for k, each in enumerate(top) if not any(_replaces(other, each, j < k) for j, other in enumerate(top))]
    close = [each for each in top if each.score > top[0].score - _CLEAR_LEAD]
    return close if any(each.score > 1 or each.column.numbers is None for each in close) else []


def _replaces(first: Candidate, second: Candidate, is_ahead: bool) -> bool:
    """A shop replaces its other name, and the region in which it lies."""
    if first is second or not decides(first.column.codes, second.column.codes):
        return False
    if len(first.column.texts) == len(second.column.texts):
        return is_ahead
    return first.score > max(1, second.score - _CLEAR_LEAD) or (first.is_key and not second.is_key)


def files_are_agents(table: Joined, best: Sequence[Candidate], times: Sequence[Array]) -> bool:
    """Files may also hold one period each, of agents that a column names."""
    for each in best:
        column = each.column
        is_named = column.is_titled_agents or column.title.of_labels
        if not decides(table.part_of, column.codes):
            one_row_at_a_time = bool(times) and identify_rows(table.part_of, times[0])
            if each.is_key or (column.is_titled_agents and not one_row_at_a_time):
                return False
        elif groups(column.codes) == groups(table.part_of):
            if is_named:
                return False
        elif each.is_key and (is_named or column.numbers is None):
            return False
    return True


def is_wide(table: Table, columns: Sequence[Column], time: Time, best: Sequence[Candidate]) -> bool:
    """Whether each column is one sensor's. Then no sensor has two readings at one time, and no column names agents."""
    sensors = [column for column in columns if not why_no_sensor(column)]
    if len(sensors) < 2 or any(each.is_key for each in best) or any(column.is_titled_agents for column in columns):
        return False
    if isinstance(table, Joined) and len(table.parts) > 1:
        if (table.held[:, [column.place for column in sensors]].sum(axis=0) == 1).all():
            return bool(time)
        if not (time and _follow_each_other(table, order_of(time))):
            return False
    if time and not identify_rows(moments_of(time)):
        return False
    is_series = len(sensors) > 2 and len({re.sub(r"\d+", "", column.name) for column in sensors}) == 1
    if not is_series and len(sensors) <= _FEW_SENSORS and _has_codes_among_readings(sensors):
        return False
    return not best or (bool(time) and (is_series or all(each.column in sensors for each in best)))


def _has_codes_among_readings(columns: Sequence[Column]) -> bool:
    """Whether a few whole numbers recur in one column, while another has fractions. They hardly measure one thing."""
    has_codes = any(column.is_whole and 5 * column.distinct <= column.filled for column in columns)
    return has_codes and any(column.numbers is not None and not column.is_whole for column in columns)


def _follow_each_other(table: Joined, moments: Array) -> bool:
    """Whether each file holds a period of its own."""
    return int(np.count_nonzero(np.diff(table.part_of[np.argsort(moments, kind="stable")]))) < len(table.parts)


def the_one(table: Table, best: Sequence[Candidate], found: Sequence[Candidate], columns: Sequence[Column]) -> Column:
    likely = [each.column for each in best] or [column for column in columns if column.is_titled_agents]
    if len(likely) == 1:
        return likely[0]
    names = [column.name for column in likely or [each.column for each in found] or columns]
    otherwise = (
        " If all its rows are one agent's, give --data a file for each agent. "
        "If each column is an agent's, give --set problem.kind=field."
    )
    choice = f"Give --agent, from: {listing(names, 30)}." if names else "Add one."
    raise InputError(
        f"cannot tell which column of {table.path} names the agents. {choice}{'' if likely else otherwise}"
    )
