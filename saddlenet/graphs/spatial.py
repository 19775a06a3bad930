"""Graphs in which agents that stand near each other are neighbours."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from saddlenet.core.errors import InputError
from saddlenet.core.randomness import ONCE, Stream, agent_keys
from saddlenet.core.settings import Setup
from saddlenet.graphs.base import Graph
from saddlenet.graphs.generated import Generated
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.tables import Table, read_table


class Geometric(Generated):
    """Agents are scattered over the unit square, and those within `radius` are neighbours."""

    kind: Literal["geometric"] = "geometric"
    radius: float | None = Field(None, gt=0, description="By default √(ln n / n), which usually connects them all.")

    def _radius(self, agents: int) -> float:
        return self.radius or math.sqrt(math.log(agents) / agents)

    def density(self, agents: int) -> float:
        return min(1.0, math.pi * self._radius(agents) ** 2)

    def connect(self, names: list[str], seed: int) -> Network:
        from scipy.spatial import KDTree

        positions = Stream(agent_keys(seed, names), "position").uniform(ONCE, 2)[0]
        pairs = KDTree(positions).query_pairs(self._radius(len(names)), output_type="ndarray")
        return Network.of(names, pairs, positions=positions)


class Nearest(Graph):
    """Each agent is tied to those nearest to it, and to any that choose it in turn."""

    kind: Literal["nearest"] = "nearest"
    path: str = Field(description="A table with each agent's name in the first column, then its coordinates.")
    k: int = Field(3, ge=1, description="How many neighbours each agent chooses.")

    def build(self, setup: Setup, names: list[str] | None) -> Network:
        from scipy.spatial import KDTree

        with setup.file("graph.path", self.path) as path:
            table = _with_names_first(read_table(path, setup, ("name", "x"), plain=True))
            if len(table.header) < 2 or len(table) < 2:
                raise InputError(f"{path} needs a name and coordinates for each of at least two agents.")
            rows: dict[str, int] = {}
            for row, name in enumerate(table.names(0)):
                if rows.setdefault(name, row) != row:
                    raise table.mistake(row, f"{name!r} has a second position. Keep one.")
            placed = in_natural_order(rows)
            coordinates = np.column_stack([table.numbers(column) for column in range(1, len(table.header))])
        points = coordinates[[rows[name] for name in placed]]
        _, closest = KDTree(points).query(points, min(self.k + 1, len(placed)))
        # Where agents share a place, an agent need not be first on its own list.
        pairs = [(i, j) for i, row in enumerate(closest.tolist()) for j in [j for j in row if j != i][: self.k]]
        return Network.of(placed, pairs, positions=np.pad(points, ((0, 0), (0, 1)))[:, :2])


def _with_names_first(table: Table) -> Table:
    """The names are the column that is called so, or else an index beside bare coordinates, or else the first."""
    titles = [title.casefold() for title in table.header]
    if named := [k for k, title in enumerate(titles) if title in ("name", "agent", "id", "node", "site", "sensor")]:
        order = [named[0], *(k for k in range(len(titles)) if k != named[0])]
        return replace(table, header=[table.header[k] for k in order], cells=table.cells[:, order])
    if titles[0] not in ("x", "y", "lat", "latitude", "lon", "longitude"):
        return table
    if table.index is None:
        raise InputError(f"{table.path} has no names. Add a first column with each agent's name.")
    return replace(table, header=["index", *table.header], cells=np.column_stack([table.index, table.cells]))
