"""Measurements of links, as testbeds publish them: shares, percentages or counts, in any number of rows for a link."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, counted
from saddlenet.core.settings import Setup
from saddlenet.graphs.titles import REMARKS, bare, end_columns, quoted, titled, warn_of_unread, words
from saddlenet.tables import Table, read_table

Meaning = Literal["drop", "delivery"]
Pair = tuple[str, str]

TIMES = "date|time|datetime|timestamp"
RADIO = r"(mean|avg|min|max|std)?(rssi?|lqi|snr)(mean|avg|min|max|std|dbm?)?|channels?|freq(uency)?|dist(ance)?m?"
"""Titles of what is measured beside the loss."""

_SHARE = (
    "(mean|avg|average)?(link)?(packet|pkt|frame)?({})"
    "(ratio|rate|prob|probability|fraction)?(mean|avg)?(pct|percent(age)?)?"
)
_SHARES: dict[Meaning, list[str]] = {
    "drop": ["drop", "loss", _SHARE.format("drop|loss|plr|per|error(?=rat)")],
    "delivery": ["delivery", "pdr", _SHARE.format("delivery|pdr|prr|psr|reception|reliability|success(?=rat|prob)")],
}
_COUNT = "(n|num|total)?(packets?|pkts?|frames?)?({})(packets?|pkts?|frames?)?(count|cnt|total)?"
_SENT = [_COUNT.format("sent|tx|transmitted|transmissions|attempts"), "count|n|total|(n|num)?(samples|packets|probes)"]
_RECEIVED = [_COUNT.format("received|rx|recv|rcvd|delivered"), _COUNT.format("success|successes|acked")]
_LOST = [_COUNT.format("lost|dropped|drops|losses|failed")]


@dataclass(frozen=True)
class LinkRows:
    table: Table
    ends: list[Pair]
    """Each row's sender and receiver."""
    columns: tuple[int, int]
    """Where those stand."""


def read_link_rows(path: Path, setup: Setup, wanted: Sequence[str], *, skip_short: bool = False) -> LinkRows:
    """A table with a sender and a receiver in each row. A k7 file has rows without, which sum up several links."""
    before = len(setup.warnings)
    table = read_table(path, setup, wanted, plain=True, skip_short=skip_short)
    if ".k7" in path.name.lower():  # Its first line is JSON, which is no cause for a warning.
        setup.warnings[before:] = [text for text in setup.warnings[before:] if "above line 2," not in text]
    columns = end_columns(table, "sender", "receiver")
    if skip_short and (blank := (table.cells[:, list(columns)] == "").any(axis=1)).any():
        setup.warnings.append(f"{path}: skipped {counted(int(blank.sum()), 'row')} with no sender or no receiver.")
        table = replace(table, cells=table.cells[~blank], lines=table.lines[~blank], index=None)
    return LinkRows(table, list(zip(*map(table.names, columns), strict=True)), columns)


def mean_shares(links: LinkRows, rows: Iterable[int], values: Meaning | None) -> tuple[Meaning, dict[Pair, float]]:
    """Whether the table gives loss or arrival, and the mean of that for each link in these rows."""
    table, kept = links.table, np.fromiter(rows, dtype=int)
    if not len(table):
        raise InputError(f"{table.path} has no row with all its cells. Add one for each link.")
    counts = [titled(table, patterns, links.columns) for patterns in (_SENT, _RECEIVED, _LOST)]
    meaning, column = _share_column(links, values, has_counts=counts[1:] != [None, None])
    if column is None:
        shares, weights = _from_counts(table, kept, *counts)
    else:
        shares = _from_shares(table, kept, column)
        weights = np.ones(len(table)) if counts[0] is None else _counts(table, kept, counts[0])
        if np.isnan(weights[kept][~np.isnan(shares[kept])]).any():
            weights, counts[0] = np.ones(len(table)), None
    measured: dict[Pair, list[int]] = defaultdict(list)
    for row in kept[(known := ~np.isnan(shares[kept]) & (weights[kept] > 0))].tolist():
        measured[links.ends[row]].append(row)
    warnings = table.setup.warnings
    if not known.all():
        warnings.append(f"{table.path}: skipped {counted(int((~known).sum()), 'row')} in which nothing was measured.")
    means = {pair: float(shares[found[0]]) for pair, found in measured.items()}
    if varied := [pair for pair, found in measured.items() if found[1:] and np.ptp(shares[found])]:
        for pair in varied:
            found = measured[pair]
            means[pair] = round(math.fsum(shares[found] * weights[found]) / math.fsum(weights[found]), 14)
        how = "" if counts[0] is None else f", weighted by {table.header[counts[0]]!r}"
        warnings.append(f"{table.path}: each link that has several rows gets their mean{how}, in every round.")
    read = (*links.columns, column, *counts)
    warn_of_unread(
        table, read, f"{REMARKS}|{RADIO}|{TIMES}|transactionid", "Every row counts. Remove any that should not."
    )
    warnings[:] = dict.fromkeys(warnings)  # The graph and the links often read the same file.
    return meaning, means


def _share_column(links: LinkRows, values: Meaning | None, *, has_counts: bool) -> tuple[Meaning, int | None]:
    """What the shares mean, and their column. It is None if they must be worked out from counts."""
    table = links.table
    others = [k for k in range(len(table.header)) if k not in links.columns]
    if table.headerless:
        if values is None or len(others) != 1:
            raise InputError(
                f"{table.path} has no header, so it must have three columns, and the third could be the chance "
                'of loss or of arrival. Say which: values = "drop" or "delivery".'
            )
        return values, others[0]
    found = {meaning: titled(table, patterns, links.columns) for meaning, patterns in _SHARES.items()}
    for meaning in [values] if values else found:
        if found[meaning] is not None:
            return meaning, found[meaning]
    if has_counts:
        return "delivery", None
    if values and len(others) == 1 and others[0] not in found.values():
        return values, others[0]
    raise InputError(
        f"{table.path} has no column {values or 'drop'!r} among {quoted(table.header)}. Call the chance of loss "
        "'drop', or that of arrival 'delivery' or 'pdr', or give the counts 'sent' and 'received'."
    )


def _from_shares(table: Table, rows: Array, column: int) -> Array:
    title, shares = table.header[column], table.numbers(column, gaps=True)
    unmarked = np.strings.find(table.cells[:, column], "%") < 0
    percent = "%" in title or any(re.search("pct|percent", word) for word in words(title))
    # A bare "drop" or "loss" above 1 may as well be a count, or decibels.
    if not percent and bare(title) not in ("drop", "loss") and 2 * (shares > 2).sum() > (shares > 0).sum():
        percent = True
        table.setup.warnings.append(f"{table.path}: {title!r} is mostly above 1, so it is read as percentages.")
    scaled = np.where(unmarked, (shares.clip(-1e9, 1e9) / 100).round(15), shares) if percent else shares
    for row in rows[(scaled[rows] < 0) | (scaled[rows] > 1)][:1].tolist():
        fix = "from 0 to 100" if percent else f"from 0 to 1, or for percentages call the column '{title} %'"
        raise table.mistake(row, f"{shares[row]:g} is not a probability. Give it {fix}.")
    return scaled


def _counts(table: Table, rows: Array, column: int) -> Array:
    counts = table.numbers(column, gaps=True)
    for row in rows[(counts[rows] < 0) | (counts[rows] > 1e18)][:1].tolist():
        raise table.mistake(row, f"{counts[row]:g} in column {table.header[column]!r} is not a count. Correct it.")
    return counts.clip(0, 1e18)


def _from_counts(table: Table, rows: Array, *columns: int | None) -> tuple[Array, Array]:
    """Each row's share that arrived, and of how many. With no count of what was sent, a row is one packet."""
    sent, received, lost = (None if column is None else _counts(table, rows, column) for column in columns)
    if sent is None:
        sent = np.ones(len(table)) if received is None or lost is None else received + lost
    arrived = sent - (0 if lost is None else lost) if received is None else received
    for row in rows[(arrived[rows] < 0) | (arrived[rows] > sent[rows])][:1].tolist():
        fix = "Add a column 'sent'." if columns[0] is None else "Correct the counts."
        raise table.mistake(row, f"more packets arrived or were lost than were sent. {fix}")
    return np.minimum(arrived, sent).clip(0) / np.where(sent > 0, sent, np.nan), sent
