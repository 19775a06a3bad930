"""A concrete graph, in the layout that the learners, the store and the export share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Distinct names, sorted so that `a2` precedes `a10`. The order of a file's rows never matters."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]+)", name)
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], name

    return sorted(set(names), key=key)


@dataclass(frozen=True)
class Network:
    """Agents and undirected edges. Each edge is two directed links.

    Links are sorted by receiver, then sender, so the links into an agent are one slice.
    """

    names: list[str]
    edges: Array
    """[e, 2], sorted, with the lower index first."""
    extras: Arrays = field(default_factory=dict)
    """Where the graph has them: `positions` [n, 2], and each edge's `limits` [e], NaN if not given."""

    @classmethod
    def of(cls, names: Sequence[str], pairs: Array | Sequence[tuple[int, int]], **extras: Array) -> Self:
        """The network with these pairs of indices as edges, in either direction and however often."""
        low, high = np.sort(np.array(pairs, dtype=np.int64).reshape(-1, 2), axis=1).T
        edges = np.stack(np.divmod(np.unique(low * len(names) + high), len(names)), axis=1)
        return cls(list(names), edges, extras)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @cached_property
    def _order(self) -> Array:
        """For each link, its place in the list of all edges forwards and then all edges backwards."""
        return np.lexsort(np.concatenate([self.edges[:, ::-1], self.edges]).T)

    @cached_property
    def sender(self) -> Array:
        return np.concatenate([self.edges[:, 1], self.edges[:, 0]])[self._order]

    @cached_property
    def receiver(self) -> Array:
        return np.concatenate([self.edges[:, 0], self.edges[:, 1]])[self._order]

    @cached_property
    def edge_of(self) -> Array:
        """The edge to which each link belongs."""
        return self._order % max(len(self.edges), 1)

    @cached_property
    def link_of(self) -> Array:
        """For each edge, the link into its first agent."""
        return np.argsort(self._order)[: len(self.edges)]

    @cached_property
    def reverse(self) -> Array:
        """For each link, the link that runs the other way."""
        return np.lexsort((self.receiver, self.sender))

    @cached_property
    def offsets(self) -> Array:
        """[n + 1]. The links into agent i run from `offsets[i]` to `offsets[i + 1]`."""
        return np.searchsorted(self.receiver, np.arange(len(self.names) + 1))

    @property
    def into_first(self) -> Array:
        """For each link, whether it runs into its edge's first agent."""
        return self.receiver < self.sender

    @property
    def degrees(self) -> Array:
        return np.diff(self.offsets)

    def links_into(self, agents: range) -> slice:
        return slice(int(self.offsets[agents.start]), int(self.offsets[agents.stop]))

    def neighbours(self, agent: int) -> list[int]:
        found: list[int] = self.sender[self.links_into(range(agent, agent + 1))].tolist()
        return found

    def describe_link(self, link: int) -> str:
        return f"{self.names[self.sender[link]]} → {self.names[self.receiver[link]]}"
