"""Reads tables that give each agent a point or two, such as a start and a goal."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, SettingError, listing
from saddlenet.graphs.network import Network
from saddlenet.graphs.titles import titled
from saddlenet.tables import Table
from saddlenet.tables.numbers import is_number

START = "start|starting|from|source|src|origin|initial|init|begin|s|0"
GOAL = "goal|target|to|end|dest|destination|dst|final|finish|g|t|f"

_THING = "robot|agent|drone|vehicle|uav|agv|bot|node"
_LARGEST = 1e50


def axis_columns(table: Table, roles: str) -> dict[str, int]:
    """Those of x, y and z that have a column with one of `roles` before or after, as in `goal_x` or `X goal (m)`."""
    filler = "(pos|position|coord)?"
    found = {
        axis: titled(table, [f"(({roles}){filler}{axis}|{filler}{axis}{filler}({roles})){filler}m?"]) for axis in "xyz"
    }
    return {axis: column for axis, column in found.items() if column is not None}


def name_column(table: Table, taken: Collection[int]) -> int | None:
    """The column that is called so, or else the first, or one of text."""
    column = titled(table, ["name", f"({_THING})(name)?", f"({_THING})?(id|no|number)"], taken)
    likely = (k for k in range(len(table.header)) if k not in taken and (k == 0 or not is_number(table.cells[0, k])))
    return next(likely, None) if column is None else column


def points_by_name(table: Table, name: int | None, columns: Sequence[int]) -> dict[str, list[float]]:
    if name is not None:
        names = table.names(name)
    elif table.index is not None:
        names = [str(label) for label in table.index.tolist()]
    else:
        raise InputError(f"{table.path} has no names. Add a column called name.")
    points = np.column_stack([table.numbers(column) for column in columns])
    for row in np.flatnonzero((np.abs(points) > _LARGEST).any(axis=1))[:1].tolist():
        raise table.mistake(row, "a coordinate is too large to measure distances from. Correct or rescale it.")
    found: dict[str, list[float]] = {}
    for row, agent in enumerate(names):
        if agent in found:
            raise table.mistake(row, f"{agent!r} has a second row. Keep one, or give each its own name.")
        found[agent] = points[row].tolist()
    return found


def in_order_of(network: Network, given: Mapping[str, object], key: str, what: str, warnings: list[str]) -> Array:
    """What is `given` for each of the network's agents, which must all have it."""
    if absent := [name for name in network.names if name not in given]:
        raise SettingError(key, f"has no {what} for {listing(absent)}, only for {listing([*given], 5)}. Add them.")
    if unused := [name for name in given if name not in network.index]:
        warnings.append(f"These agents have a {what} but are not in the graph: {listing(unused)}.")
    return np.array([given[name] for name in network.names], dtype=float)
