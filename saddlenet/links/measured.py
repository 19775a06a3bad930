"""Links whose loss comes from a file."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.settings import Setup, require_room
from saddlenet.graphs.measurements import LinkRows, Pair, mean_shares, read_link_rows
from saddlenet.graphs.network import Network
from saddlenet.links.base import Drops, Links
from saddlenet.links.traces import losses


class LinkTable(Links):
    """Each link's drop probability comes from a file."""

    kind: Literal["table"] = "table"
    path: str = Field(description="A table with the columns sender, receiver, and drop or delivery.")
    values: Literal["drop", "delivery"] | None = Field(None, description="Which the table gives, if no header says.")

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        pairs = _pairs(network)
        with setup.file("links.path", self.path) as path:
            listed = read_link_rows(path, setup, ("sender", "receiver"), skip_short=True)
            meaning, shares = mean_shares(listed, _matched(listed, network)[0], self.values)
            if absent := [" → ".join(pair) for pair in pairs if pair not in shares]:
                raise InputError(f"{path} has no row for {listing(absent, 5)}. Each direction needs one.")
        given = np.array([shares[pair] for pair in pairs], dtype=float)
        return {"drop": given if meaning == "drop" else (1 - given).round(15)}


class LossTrace(Links):
    """A file lists every decision that is dropped, or every decision with whether it arrived."""

    kind: Literal["trace"] = "trace"
    path: str = Field(description="A table with the columns round, sender and receiver, and perhaps received.")

    memoryless: ClassVar[bool] = False

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        with setup.file("links.path", self.path) as path:
            listed = read_link_rows(path, setup, ("round", "sender", "receiver"))
            dropped_rounds, links = losses(listed, *_matched(listed, network), rounds, len(keys))
        length = int(dropped_rounds.max(initial=0)) + 2  # The last column stands for all later rounds.
        require_room("links.path", len(keys) * length, "Use a shorter trace.")
        dropped = np.zeros((len(keys), length), dtype=bool)
        dropped[links, dropped_rounds] = True
        return {"drop": dropped.sum(axis=1) / max(rounds - 1, 1), "dropped": dropped}

    def _draws(self, links: Arrays) -> Drops:
        dropped = links["dropped"]
        return lambda rounds: dropped.T.take(np.arange(rounds.start, rounds.stop), axis=0, mode="clip")


def _pairs(network: Network) -> list[Pair]:
    ends = zip(network.sender.tolist(), network.receiver.tolist(), strict=True)
    return [(network.names[sender], network.names[receiver]) for sender, receiver in ends]


def _matched(listed: LinkRows, network: Network) -> tuple[Array, Array]:
    """The rows that are about a link of the graph, and those links. The others are skipped, with a warning."""
    table, ends = listed.table, listed.ends
    index = {pair: link for link, pair in enumerate(_pairs(network))}
    links = np.array([index.get(pair, -1) for pair in ends], dtype=int)
    if strays := np.flatnonzero(links < 0).tolist():
        unknown = [name for name in ends[strays[0]] if name not in network.index]
        why = f"{' → '.join(ends[strays[0]])} is not a link of the graph."
        first = table.mistake(strays[0], f"{why} {suggestion(unknown[0], network.names)}" if unknown else why)
        if len(strays) == len(ends):
            raise first
        table.setup.warnings.append(f"{first} Skipped {len(strays):,} such rows of {len(ends):,}.")
    return np.flatnonzero(links >= 0), links[links >= 0]
