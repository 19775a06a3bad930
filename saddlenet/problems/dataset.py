"""A user's rows, laid out by agent and round."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays, nest
from saddlenet.core.errors import InputError, SettingError, listing, suggestion
from saddlenet.core.settings import require_room
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.problems.columns import Columns


@dataclass(frozen=True)
class Dataset:
    path: Path
    names: list[str]
    rows: Array
    """[n, longest stream, columns]. NaN marks a round with no cost."""
    lengths: Array
    """[n]. Where each agent's stream ends."""
    sources: Array
    """[n, longest stream]: which of the values that were dealt out stands there, or −1."""
    columns: Columns | None = None
    origins: Arrays = field(default_factory=dict)
    """`row` [n, longest stream] is each one's row of the table, or −1. By row: its `line`, and any `time` as text."""

    @classmethod
    def by_agent(
        cls, path: Path, owners: Sequence[str], values: Array, times: Array | None = None, *, align: bool = False
    ) -> Self:
        """Deal the rows of `values` out to their owners, in the order of `times` or else of the file.

        With `align`, rows of one moment share a round. An agent's further rows of that moment take further rounds.
        """
        if not len(owners):
            raise InputError(f"{path} has a header but no rows. Add some.")
        index = {name: i for i, name in enumerate(in_natural_order(owners))}
        agent = np.array([index[owner] for owner in owners])
        order = np.argsort(agent, kind="stable") if times is None else np.lexsort((times, agent))
        agent = agent[order]
        if align and times is not None:
            moment = times[order]
            turn = _place_in_run(agent * (moment.max() + 1) + moment)
            slot = np.unique(moment * (turn.max() + 1) + turn, return_inverse=True)[1]
        else:
            slot = _place_in_run(agent)
        shape = (len(index), int(slot.max()) + 1, values.shape[1])
        fix = "Set align = false." if align and times is not None else "Use fewer rows or columns."
        require_room("problem.data", shape[0] * shape[1] * shape[2], fix)
        rows = np.full(shape, np.nan)
        sources = np.full(shape[:2], -1)
        rows[agent, slot], sources[agent, slot] = values[order], order
        # Aligned streams all have one length, so that they stay aligned when they repeat.
        return cls(path, list(index), rows, np.full(len(index), shape[1]) if align else np.bincount(agent), sources)

    def arrange(self, network: Network, rounds: int, warnings: list[str]) -> Arrays:
        """The rows that a run of `rounds` can reach, in the order of the network's agents."""
        if strangers := [name for name in self.names if name not in network.index]:
            others = f" Nor are {listing(strangers[1:], 5)}." if strangers[1:] else ""
            raise SettingError(
                "problem.data",
                f"agent {strangers[0]!r} is in {self.path} but not in the graph.{others} "
                f"Give it an edge, or correct the name. {suggestion(strangers[0], network.names)}",
            )
        if idle := in_natural_order(set(network.names) - set(self.names)):
            warnings.append(f"{self.path} has no rows for {listing(idle)}. They run with no cost.")
        rows = self.by_network(network, self.rows[:, :rounds], np.nan)
        lengths = self.by_network(network, np.minimum(self.lengths, rounds), 1)
        return {"rows": rows, "length": lengths}

    def by_network(self, network: Network, array: Array, fill: float) -> Array:
        """An array by agent, in the network's order. It has `fill` for the agents with no rows."""
        arranged = np.full((len(network.names), *array.shape[1:]), fill, array.dtype)
        arranged[[network.index[name] for name in self.names]] = array
        return arranged


def moments_of(rows: Array) -> Arrays:
    """Each agent's count, sums and sums of squares, over the rows whose features are all there. No target is read."""
    features = rows[..., :-1]
    whole = ~np.isnan(features).any(axis=-1, keepdims=True)
    known = np.where(whole, features, 0.0)
    return nest(
        moments={"count": whole.sum(axis=1) * 1.0, "sums": known.sum(axis=1), "squares": (known**2).sum(axis=1)}
    )


def _place_in_run(ordered: Array) -> Array:
    """For sorted values, how many equal ones precede each."""
    places: Array = np.arange(len(ordered)) - np.searchsorted(ordered, ordered)
    return places


def rows_of(agents: Arrays, rounds: range, repeat: bool) -> tuple[Array, Array]:
    """Each agent's row in each round [T, n, columns], zeroed where it has no cost, and which have one."""
    slot, length = np.arange(rounds.start - 1, rounds.stop - 1)[:, None], agents["length"]
    rows = agents["rows"][np.arange(len(length)), slot % length]
    present = ~np.isnan(rows).any(axis=-1) & (repeat | (slot < length))
    return np.where(present[..., None], rows, 0.0), present
