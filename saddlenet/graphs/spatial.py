"""Graphs in which agents that stand near each other are neighbours."""

import math
from typing import Literal

from pydantic import Field

from saddlenet.core import limits
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import ONCE, Stream, agent_keys
from saddlenet.core.settings import Setup
from saddlenet.graphs.base import Graph
from saddlenet.graphs.generated import Generated
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.graphs.positions import Coordinates, read_places
from saddlenet.tables import read_table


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
    path: str = Field(description="A table with each agent's name, and its latitude and longitude or its x and y.")
    k: int = Field(3, ge=1, description="How many neighbours each agent chooses.")
    coordinates: Coordinates | None = Field(
        None, description='The columns to measure by: ["x", "y"], or {latitude = "Y", longitude = "X"}.'
    )
    name_from: str | None = Field(None, description="The column that names the agents.")

    def build(self, setup: Setup, names: list[str] | None) -> Network:
        from scipy.spatial import KDTree

        with setup.file("graph.path", self.path) as path:
            table = read_table(path, setup, ("name", "x"), plain=True)
            places = read_places(table, self.coordinates, self.name_from, names or [])
            rows: dict[str, int] = {}
            for row, name in enumerate(places.names):
                if rows.setdefault(name, row) != row:
                    raise table.mistake(row, f"{name!r} has a second position. Keep one, or set name_from.")
        placed, k = in_natural_order(rows), min(self.k, len(rows) - 1)
        if len(placed) * k > 2 * limits.EDGES:
            raise SettingError("graph.k", f"gives more than {limits.EDGES:,} edges, which is the limit. Lower it.")
        order = [rows[name] for name in placed]
        _, closest = KDTree(places.points[order]).query(places.points[order], k + 1)
        # Where agents share a place, an agent need not be first on its own list.
        pairs = [(i, j) for i, row in enumerate(closest.tolist()) for j in [j for j in row if j != i][:k]]
        return Network.of(placed, pairs, positions=places.drawn[order])
