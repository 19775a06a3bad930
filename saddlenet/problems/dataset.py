"""A user's rows, laid out by agent and round."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError, SettingError, listing, suggestion
from saddlenet.core.settings import require_room
from saddlenet.graphs.network import Network, in_natural_order


@dataclass(frozen=True)
class Dataset:
    path: Path
    names: list[str]
    rows: Array
    """[n, longest stream, columns]. NaN marks a round with no cost."""
    lengths: Array
    """[n]. Where each agent's stream ends."""

    @classmethod
    def by_agent(cls, path: Path, owners: Sequence[str], values: Array) -> Self:
        """Deal the rows of `values` out to their owners, in order."""
        if not len(owners):
            raise InputError(f"{path} has a header but no rows. Add some.")
        index = {name: i for i, name in enumerate(in_natural_order(owners))}
        agent = np.array([index[owner] for owner in owners])
        lengths = np.bincount(agent)
        order = np.argsort(agent, kind="stable")
        slot = np.arange(len(agent)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        shape = (len(index), int(lengths.max()), values.shape[1])
        require_room("problem.data", shape[0] * shape[1] * shape[2], "Use fewer rows or columns.")
        rows = np.full(shape, np.nan)
        rows[agent[order], slot] = values[order]
        return cls(path, list(index), rows, lengths)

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
        places = [network.index[name] for name in self.names]
        reached = self.rows[:, :rounds]
        rows = np.full((len(network.names), *reached.shape[1:]), np.nan)
        lengths = np.ones(len(network.names), dtype=np.int64)
        rows[places], lengths[places] = reached, np.minimum(self.lengths, rounds)
        return {"rows": rows, "length": lengths}


def rows_of(agents: Arrays, rounds: range, repeat: bool) -> tuple[Array, Array]:
    """Each agent's row in each round [T, n, columns], zeroed where it has no cost, and which have one."""
    slot, length = np.arange(rounds.start - 1, rounds.stop - 1)[:, None], agents["length"]
    rows = agents["rows"][np.arange(len(length)), slot % length]
    present = ~np.isnan(rows).any(axis=-1) & (repeat | (slot < length))
    return np.where(present[..., None], rows, 0.0), present
