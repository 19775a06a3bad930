"""Links whose loss comes from a file."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.settings import Setup, require_room
from saddlenet.graphs.network import Network
from saddlenet.links.base import Drops, Links
from saddlenet.tables import Table, read_table


class LinkTable(Links):
    """Each link's drop probability comes from a file."""

    kind: Literal["table"] = "table"
    path: str = Field(description="A table with the columns sender, receiver, and drop or delivery.")
    values: Literal["drop", "delivery"] | None = Field(None, description="Which the table gives, if no header says.")

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        drop = np.full(len(keys), np.nan)
        with setup.file("links.path", self.path) as path:
            table = read_table(path, setup, ("sender", "receiver"), plain=True, skip_short=True)
            meaning, column = self._column(table)
            given = table.numbers(column)
            for row, link in _rows_and_links(table, network, setup):
                if not 0 <= given[row] <= 1:
                    raise table.mistake(row, f"{given[row]:g} is not a probability. Give it from 0 to 1.")
                if not np.isnan(drop[link]) and drop[link] != given[row]:
                    raise table.mistake(row, f"{network.describe_link(link)} has two values. Keep one.")
                drop[link] = given[row]
            if absent := [network.describe_link(link) for link in np.flatnonzero(np.isnan(drop)).tolist()]:
                raise InputError(f"{path} has no row for {listing(absent, 5)}. Each direction needs one.")
        return {"drop": drop if meaning == "drop" else (1 - drop).round(15)}

    def _column(self, table: Table) -> tuple[str, int]:
        if table.headerless:
            if self.values is None or len(table.header) != 3:
                raise InputError(
                    f"{table.path} has no header, so it must have three columns, and the third could be the chance "
                    'of loss or of arrival. Say which: values = "drop" or "delivery".'
                )
            return self.values, 2
        meaning = self.values or (
            "delivery" if table.find("drop") is None and table.find("delivery") is not None else "drop"
        )
        return meaning, table.column(meaning)


class LossTrace(Links):
    """A file lists every decision that is dropped."""

    kind: Literal["trace"] = "trace"
    path: str = Field(description="A table with the columns round, sender and receiver.")

    memoryless: ClassVar[bool] = False

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        with setup.file("links.path", self.path) as path:
            table = read_table(path, setup, ("round", "sender", "receiver"), plain=True)
            when = table.numbers(table.column("round"))
            for row in np.flatnonzero((when < 2) | (when % 1 != 0))[:1].tolist():
                raise table.mistake(
                    row, f"round {when[row]:g} cannot be dropped. Use whole rounds from 2; round 1 is TCP."
                )
            rows, links = np.array(_rows_and_links(table, network, setup), dtype=int).reshape(-1, 2).T
        inside = when[rows] <= rounds
        dropped_rounds, links = when[rows][inside].astype(int), links[inside]
        length = int(dropped_rounds.max(initial=0)) + 2  # The last column stands for all later rounds.
        require_room("links.path", len(keys) * length, "Use a shorter trace.")
        dropped = np.zeros((len(keys), length), dtype=bool)
        dropped[links, dropped_rounds] = True
        return {"drop": dropped.sum(axis=1) / max(rounds - 1, 1), "dropped": dropped}

    def _draws(self, links: Arrays) -> Drops:
        dropped = links["dropped"]
        return lambda rounds: dropped.T.take(np.arange(rounds.start, rounds.stop), axis=0, mode="clip")


def _rows_and_links(table: Table, network: Network, setup: Setup) -> list[tuple[int, int]]:
    """Match rows to links by `sender` and `receiver`. Rows that match none are skipped, with a warning."""
    names = network.names
    pairs = zip(network.sender.tolist(), network.receiver.tolist(), strict=True)
    links = {(names[sender], names[receiver]): link for link, (sender, receiver) in enumerate(pairs)}
    ends = list(zip(*(table.names(table.column(title)) for title in ("sender", "receiver")), strict=True))
    if strays := [row for row, pair in enumerate(ends) if pair not in links]:
        unknown = [name for name in ends[strays[0]] if name not in network.index]
        why = f"{' → '.join(ends[strays[0]])} is not a link of the graph."
        first = table.mistake(strays[0], f"{why} {suggestion(unknown[0], names)}" if unknown else why)
        if len(strays) == len(ends):
            raise first
        setup.warnings.append(f"{first} Skipped {len(strays):,} such rows of {len(ends):,}.")
    return [(row, links[pair]) for row, pair in enumerate(ends) if pair in links]
