"""Gives every column of a table a role, and makes an experiment of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, listing
from saddlenet.learners.hierarchical.learner import MOST_COORDINATES
from saddlenet.problems.regression import AGENT
from saddlenet.tables import Table
from saddlenet.tables.numbers import is_number
from saddlenet.tables.several import Joined
from saddlenet_coordinator.cli.first_experiment.agents import candidates, contenders, files_are_agents, is_wide, the_one
from saddlenet_coordinator.cli.first_experiment.profiles import Column, decides, is_a_date
from saddlenet_coordinator.cli.first_experiment.roles import (
    check_numbers,
    default_target,
    has_two_classes,
    why_no_feature,
    why_no_sensor,
)
from saddlenet_coordinator.cli.first_experiment.times import (
    Time,
    choose_time,
    is_shared,
    moments_of,
    possible_times,
)
from saddlenet_coordinator.cli.first_experiment.titles import TARGETS

_NO_TUNING = {
    "algorithm": {"kind": "hierarchical", "start": "center"},
    "graph": {"kind": "regular"},
    "constraint": {"kind": "none"},
    "domain": {"kind": "none"},
}


@dataclass(frozen=True)
class Stated:
    """What the user has said about the columns."""

    agent: str | None = None
    target: str | None = None
    time: Sequence[str] = ()
    ignore: Sequence[str] = ()
    is_field: bool = False


@dataclass(frozen=True)
class Guess:
    problem: dict[str, Any]
    header: list[str]
    left_out: dict[str, str]
    """By column, why."""
    notes: dict[str, str] = field(default_factory=dict)
    """By key of the problem, what the user should know about its value."""

    def document(self, data: str | list[str]) -> dict[str, Any]:
        categories = self.problem.get("categories", {})
        width = len(self.problem.get("features", [])) - len(categories) + sum(map(len, categories.values())) + 1
        learner = {"algorithm": {"kind": "adaptive", "start": "center"}} if width > MOST_COORDINATES else {}
        return {"problem": {"data": data, **self.problem}, **_NO_TUNING, **learner}


def guess(table: Table, stated: Stated) -> Guess:
    """Guess what is not stated, or ask for it."""
    if not len(table):
        raise InputError(f"{table.path} has a header but no rows. Add some.")
    columns = [Column(table, k) for k in range(len(table.header))]
    _require_header(table, columns)
    agent, target = (columns[table.column(name)] if name else None for name in (stated.agent, stated.target))
    time, ignored = (_named(table, columns, names) for names in (stated.time, stated.ignore))
    left_out = {column.name: "as --ignore says" for column in ignored}
    titled = {column.title.joined: column for column in reversed(_without(columns, [agent, *time, *ignored]))}
    agent = agent or (None if stated.is_field else titled.get(AGENT))
    if not (target or stated.is_field):
        target = next((titled[title] for title in TARGETS if title in titled), None)
    _require_one_role_each({"the agent": [agent], "the target": [target], "the time": time, "ignored": ignored})

    free = _without(columns, [agent, target, *time, *ignored])
    possible = [time] if time else possible_times(free)
    if agent is None:
        moments = list(map(moments_of, possible))
        found = [] if stated.is_field else candidates(free, moments)
        best = contenders(found)
        clock = time or choose_time(possible, np.zeros(len(table), dtype=np.int64))
        if stated.is_field or (target is None and is_wide(table, _without(free, clock), clock, best)):
            return _field(table, _without(free, clock), clock, left_out)
        if not (isinstance(table, Joined) and files_are_agents(table, best, moments)):
            agent = the_one(table, best, found, _without(free, clock))
    owners = agent.codes if agent else cast(Joined, table).part_of
    time = time or choose_time([each for each in possible if agent not in each], owners)
    return _regression(table, _without(free, [agent, *time]), agent, owners, target, time, left_out)


def _without(columns: Sequence[Column], taken: Sequence[Column | None]) -> list[Column]:
    gone = set(taken)
    return [column for column in columns if column not in gone]


def _named(table: Table, columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Commas separate names, unless a title has them."""
    parts = [
        part for name in names for part in (name.split(",") if "," in name and table.find(name) is None else [name])
    ]
    return [columns[k] for k in dict.fromkeys(map(table.column, parts))]


def _require_one_role_each(roles: dict[str, Sequence[Column | None]]) -> None:
    seen: dict[Column, str] = {}
    for role, columns in roles.items():
        for column in filter(None, columns):
            if seen.setdefault(column, role) != role:
                raise InputError(f"{column.name!r} cannot be both {seen[column]} and {role}. Change one.")


def _require_header(table: Table, columns: Sequence[Column]) -> None:
    """Sensors may be called 1, 2 and 3, but hardly 0.53, or like the cells below them."""
    words = [column for column in columns if not is_number(column.name)]
    if len(words) == len(columns) or all(map(str.isdigit, table.header)):
        return
    if all(is_a_date(column.name) or column.name in column.texts for column in words):
        raise InputError(f"{table.path} seems to have no header. Add a first row that names the columns.")


def _time_key(time: Time) -> dict[str, Any]:
    return {"time": [column.name for column in time] if time[1:] else time[0].name} if time else {}


def _field(table: Table, columns: Sequence[Column], time: Time, left_out: dict[str, str]) -> Guess:
    left_out = left_out | {column.name: why for column in columns if (why := why_no_sensor(column))}
    check_numbers([column for column in columns if column.name not in left_out])
    problem = {"kind": "field", **_time_key(time)} | ({"ignore": list(left_out)} if left_out else {})
    return Guess(problem, table.header, left_out, {"kind": "each column holds one agent's readings"})


def _regression(
    table: Table,
    columns: Sequence[Column],
    agent: Column | None,
    owners: Array,
    target: Column | None,
    time: Time,
    left_out: dict[str, str],
) -> Guess:
    moments, notes = moments_of(time) if time else None, {}
    left_out = left_out | {each.name: why for each in columns if (why := why_no_feature(each, owners, moments))}
    features = [column for column in columns if column.name not in left_out]
    if target is None:
        target, notes["target"] = default_target(features, owners), "the last usable column; --target chooses another"
        features = _without(features, [target])
    if target is None:
        raise InputError(
            f"cannot tell which column of {table.path} to predict. Give --target, from: {listing(table.header)}."
        )
    if not ((is_labels := has_two_classes(target)) or target.is_numeric):
        raise InputError(
            f"{target.name!r} holds neither numbers nor exactly two classes. Choose a column with --target."
        )
    check_numbers([*features, *[target] * (not is_labels)])
    is_elapsed = len(time) == 1 and time[0].numbers is not None and time[0].unit not in ("year", "date")
    if is_elapsed and all(decides(owners, column.codes) for column in features):  # A growth curve, say.
        features = [*features, *time]

    problem: dict[str, Any] = {"kind": "logistic" if is_labels else "least-squares", **_time_key(time)}
    if time and not is_shared(time, owners):
        problem["align"], notes["time"] = False, "the agents share few times, so it only orders each one's rows"
    problem |= {"agent": agent.name} if agent else {}
    problem |= {"target": target.name, "features": [column.name for column in features]}
    if categories := {column.name: sorted(column.counts) for column in features if not column.is_numeric}:
        problem["categories"] = categories
    return Guess(problem | {"intercept": True, "standardize": True}, table.header, left_out, notes)
