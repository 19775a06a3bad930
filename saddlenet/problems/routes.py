"""Reads a table of robots: a name, a start and a goal in each row."""

from pathlib import Path

from saddlenet.core.errors import InputError, listing
from saddlenet.core.settings import Setup
from saddlenet.graphs.points import GOAL, START, axis_columns, name_column, points_by_name
from saddlenet.graphs.titles import REMARKS, quoted, warn_of_unread
from saddlenet.tables import Table, read_table

Routes = dict[str, tuple[list[float], list[float]]]
"""Each robot's start and goal."""


def read_routes(path: Path, setup: Setup) -> Routes:
    table = read_table(path, setup)
    if not len(table):
        raise InputError(f"{path} has no rows. Add one for each robot.")
    columns = _coordinates(table)
    name, size = name_column(table, columns), len(columns) // 2
    warn_of_unread(table, [name, *columns], REMARKS, "A robot has only a name, a start and a goal.")
    return {robot: (both[:size], both[size:]) for robot, both in points_by_name(table, name, columns).items()}


def _coordinates(table: Table) -> list[int]:
    """The start's columns, and then the goal's. x1 is a goal beside x or x0, and a start beside x2."""
    start = axis_columns(table, "") | axis_columns(table, START)
    goal = axis_columns(table, GOAL) or axis_columns(table, "2") or axis_columns(table, "1")
    if not start and axis_columns(table, "2"):
        start = axis_columns(table, "1")
    axes = "xyz" if "z" in start | goal else "xy"
    lacking = [axis for axis in axes if axis not in start] + [f"goal_{axis}" for axis in axes if axis not in goal]
    if lacking:
        raise InputError(
            f"{table.path} has no column for {listing(lacking)}, only {quoted(table.header)}. "
            "Call the columns name, x, y, goal_x and goal_y, with z and goal_z for three dimensions."
        )
    return [point[axis] for point in (start, goal) for axis in axes]
