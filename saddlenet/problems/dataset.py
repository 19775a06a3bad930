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
        rows[agent, slot] = values[order]
        # Aligned streams all have one length, so that they stay aligned when they repeat.
        return cls(path, list(index), rows, np.full(len(index), shape[1]) if align else np.bincount(agent))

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
