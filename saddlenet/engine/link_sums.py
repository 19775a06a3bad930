"""Sums over the links into each agent.

They are added in link order, from zero, so an agent's sum has the same bits in a block of any size.
"""

import math

import numpy as np

from saddlenet.core.arrays import Array

WIDE = 32
"""Rows of more numbers than this are faster to add whole than cell by cell."""


class LinkSums:
    def __init__(self, receiver: Array, agents: int) -> None:
        self._receiver, self._agents = receiver, agents
        self._cells: dict[tuple[int, int], Array] = {}

    def cells(self, width: int, repeats: int = 1) -> Array:
        """For an array [m, repeats, width], the cell of [n, width] into which each number goes."""
        if (width, repeats) not in self._cells:
            cells = np.arange(self._agents * width).reshape(self._agents, width)[self._receiver]
            self._cells[width, repeats] = cells.repeat(repeats, axis=0).ravel()
        return self._cells[width, repeats]

    def of_all(self, values: Array) -> Array:
        """From [m, ...] to [n, ...]."""
        width = math.prod(values.shape[1:])
        if width > WIDE:
            links = np.arange(len(values))
            return self.of_some(links, values, links)
        if not values.size:  # bincount would give integers.
            return np.zeros((self._agents, *values.shape[1:]))
        sums = np.bincount(self.cells(width), values.ravel(), self._agents * width)
        return sums.reshape(self._agents, *values.shape[1:])

    def of_some(self, links: Array, values: Array, rows: Array) -> Array:
        """The sums over just these links, in rising order, where each brings its entry of `rows` from `values`."""
        receiver = self._receiver[links]
        if math.prod(values.shape[1:]) <= WIDE:
            return LinkSums(receiver, self._agents).of_all(values[rows])
        sums = np.zeros((self._agents, *values.shape[1:]))
        ends = np.searchsorted(receiver, np.arange(self._agents + 1)).tolist()
        for agent in np.unique(receiver).tolist():
            np.add.reduce(values[rows[ends[agent] : ends[agent + 1]]], axis=0, out=sums[agent])
        return sums
