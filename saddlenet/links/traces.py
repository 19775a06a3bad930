"""Reads a trace: the round of each row, and whether the row is a loss."""

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import counted
from saddlenet.graphs.measurements import RADIO, TIMES, LinkRows
from saddlenet.graphs.titles import REMARKS, titled, warn_of_unread
from saddlenet.tables import Table

_ROUND = ["round", "(round|(time)?slot|(time)?step|epoch|iteration|seq|sequence)(no|nr|num|number|id|index)?", "t"]
_FLAG = "(is|was)?(packet|pkt)?({})(ok|flag)?"
_ARRIVED = [_FLAG.format("received|delivered|arrived|recv|rcvd|rx|delivery"), _FLAG.format("success|ok|ack|acked")]
_LOST = [_FLAG.format("lost|dropped|drop|loss|missed|missing|failed")]
_OUTCOME = "status|result|outcome|event|state|type|kind|label"

_YES = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n"), False
)
_IS_LOSS = dict.fromkeys(("lost", "loss", "drop", "dropped", "fail", "failed", "failure", "timeout", "missed"), True)
_IS_LOSS |= dict.fromkeys(("ok", "received", "delivered", "arrived", "success", "ack", "acked", "recv", "rx"), False)


def losses(listed: LinkRows, rows: Array, links: Array, rounds: int, link_count: int) -> tuple[Array, Array]:
    """The round and the link of each loss in a run of `rounds`. `rows` are about `links`."""
    table = listed.table
    column = titled(table, _ROUND, listed.columns)
    column = table.column("round") if column is None else column
    when = table.numbers(column)
    for row in np.flatnonzero((when < 0) | (when % 1 != 0))[:1].tolist():
        raise table.mistake(row, f"{when[row]:g} is not a round. Use whole numbers, from 1.")
    flagged, lost = _lost(table, [*listed.columns, column])
    when, lost = when[rows], lost[rows]

    def warn(text: str) -> None:
        table.setup.warnings.append(f"{table.path}: {text}")

    if early := int((lost & (when < 2)).sum()):
        warn(f"skipped {counted(early, 'lost decision')} before round 2. Rounds count from 1, which is never dropped.")
    if len(when) and when.min() > rounds:
        warn(f"it begins in round {when.min():,.0f}, after the run's last, so nothing is dropped. Count from 1.")
    inside = (when >= 2) & (when <= rounds)
    events, lost = np.column_stack([when[inside].astype(int), links[inside]]), lost[inside]
    events, event_of = np.unique(events, axis=0, return_inverse=True)
    arrived = np.bincount(event_of.ravel(), ~lost, len(events)) > 0
    if retried := len(set(event_of.ravel()[lost & arrived[event_of.ravel()]].tolist())):
        warn(f"{counted(retried, 'decision')} listed both as lost and as received will arrive, as after a retry.")
    if flagged and (unlisted := (rounds - 1) * link_count - len(events)):
        warn(f"it has no row for {counted(unlisted, 'decision')} of the run, which will arrive.")
    return events[~arrived, 0], events[~arrived, 1]


def _lost(table: Table, read: list[int]) -> tuple[bool, Array]:
    """Whether any column tells losses from arrivals, and whether each row is a loss."""
    flags = {}
    for patterns, means_loss in ((_ARRIVED, False), (_LOST, True)):
        if (column := titled(table, patterns, read)) is not None:
            flags[column] = _flags(table, column, {word: yes == means_loss for word, yes in _YES.items()} | _IS_LOSS)
    for column in set() if flags else set(range(len(table.header))) - set(read):
        if len(table) and all(cell.casefold() in _IS_LOSS for cell in table.cells[:, column]):
            flags[column] = _flags(table, column, _IS_LOSS)
    if not flags:
        advice = "Every row counts as a lost decision. If a column says which arrived, call it 'received' or 'lost'."
        warn_of_unread(table, read, f"(?!{_OUTCOME})({REMARKS}|{TIMES})", advice)
        return False, np.ones(len(table), dtype=bool)
    (first, lost), *others = flags.items()
    for column, other in others:
        for row in np.flatnonzero(lost != other)[:1].tolist():
            raise table.mistake(row, f"{table.header[first]!r} and {table.header[column]!r} disagree. Remove one.")
    warn_of_unread(table, [*read, *flags], f"{REMARKS}|{TIMES}|{RADIO}", f"Only {table.header[first]!r} tells a loss.")
    return True, lost


def _flags(table: Table, column: int, is_loss: dict[str, bool]) -> Array:
    cells = [cell.casefold() for cell in table.texts(column)]
    for row, cell in enumerate(cells):
        if cell not in is_loss:
            title = table.header[column]
            raise table.mistake(row, f"{cell[:60]!r} in column {title!r} is neither yes nor no. Write 1 or 0.")
    return np.array([is_loss[cell] for cell in cells], dtype=bool)
