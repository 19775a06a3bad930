"""Which columns can be a feature, a target or a sensor, and why the others cannot."""

from collections.abc import Sequence

from saddlenet.core.arrays import Array
from saddlenet.core.errors import listing
from saddlenet.tables.several import Joined
from saddlenet_coordinator.cli.first_experiment.profiles import MOST_CATEGORIES, Column, decides, groups

_FEW_ROWS = 8
"""In fewer rows than this, a measurement may well be the same, or different, throughout."""


def why_no_feature(column: Column, owners: Array, moments: Array | None) -> str | None:
    """`owners` and `moments` are each row's agent and time, as codes."""
    table, title, rows = column.table, column.title, len(column.table)
    if isinstance(table, Joined) and (paths := table.lacking(column.place)):
        return f"not in {listing(paths, 3)}"
    if not column.filled:
        return "empty"
    if column.distinct == 1 and (column.is_numeric or column.filled == rows):
        return "the same in every row"
    if column.counts_rows:
        return "only counts the rows"
    if (
        (column.unit or title.joined in ("epoch", "step", "tick", "ts"))
        and moments is not None
        and decides(moments, column.codes)
    ):
        return "repeats a part of the time"
    if column.unit in ("date", "time") and not column.is_numeric:
        return "dates or times, but not those that order the rows"
    may_identify = column.is_whole and (title.of_a_counter or (title.of_labels and rows >= _FEW_ROWS))
    is_label = column.is_whole and title.of_labels and title.words[-1] in ("id", "key", "uuid", "guid")
    if (may_identify or is_label) and groups(owners, column.codes) == rows:
        return "only identifies the rows"
    may_name = not (column.is_numeric or title.of_a_trait) or is_label or column.is_titled_agents
    if may_name and groups(owners) == len(column.texts) < rows and decides(owners, column.codes):
        return "another name for the agents"
    if is_label:
        return "numbers that identify something, and measure nothing"
    if column.is_numeric:
        return "empty in most rows, which would then give no cost" if 2 * column.filled < rows else None
    if title.of_remarks:
        return "free text"
    if column.distinct > MOST_CATEGORIES:
        return f"text with more than {MOST_CATEGORIES} values"
    is_a_pair = column.distinct == 2 and column.filled == rows
    return None if 2 * column.distinct <= column.filled or column.is_binned or is_a_pair else "text that seldom repeats"


def why_no_sensor(column: Column) -> str | None:
    if not column.filled:
        return "empty"
    if column.unit or column.title.of_no_sensor:
        return "a date or a summary, and no agent's readings"
    if not column.is_numeric and not (column.is_binned and any(map(str.isdigit, column.texts))):
        return "text"
    is_distinct = column.is_whole and column.distinct == len(column.table)
    is_counter = column.counts_rows and (column.place == 0 or column.title.of_a_counter)
    if is_counter or (is_distinct and column.title.of_a_counter and len(column.name) > 1):
        return "only counts the rows"
    return "the same in every row" if column.distinct == 1 and column.filled >= _FEW_ROWS else None


def has_two_classes(column: Column) -> bool:
    return (column.distinct if column.numbers is not None else len(set(map(str.casefold, column.counts)))) == 2


def default_target(columns: Sequence[Column], owners: Array) -> Column | None:
    """The last that could be predicted. One that never changes for an agent describes it, and is the last resort."""
    usable = [
        column
        for column in reversed(columns)
        if column.is_numeric or (has_two_classes(column) and column.filled >= 0.8 * len(owners))
    ]
    changing = (column for column in usable if groups(owners) == len(owners) or not decides(owners, column.codes))
    return next(changing, usable[0] if usable else None)


def check_numbers(columns: Sequence[Column]) -> None:
    """Report a typo now, with advice that needs no experiment file."""
    for column in columns:
        if column.is_numeric and column.numbers is None:
            advice = f"Correct it, or leave the column out with --ignore {column.name!r}."
            column.table.numbers(column.place, gaps=True, advice=advice)
