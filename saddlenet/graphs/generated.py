"""Graphs made from a few numbers and the seed. NetworkX is imported late, as agents never need it."""

import math
import random
from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from saddlenet.core import limits
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import digest
from saddlenet.core.settings import Setup
from saddlenet.graphs.base import Graph
from saddlenet.graphs.network import Network

PAPER_AGENTS = 30


class Generated(Graph):
    agents: int | None = Field(
        None, ge=1, le=limits.AGENTS, description="The number of agents: 30, or as many as the data has."
    )

    def build(self, setup: Setup, names: list[str] | None) -> Network:
        if names and self.agents not in (None, len(names)):
            raise SettingError("graph.agents", f"is {self.agents}, but the data has {len(names)}. Remove it.")
        names = names or [str(i) for i in range(self.agents or PAPER_AGENTS)]
        edges = self.density(len(names)) * len(names) * (len(names) - 1) / 2
        if edges > limits.EDGES:
            raise SettingError(
                "graph", f"about {edges:,.0f} edges, and the limit is {limits.EDGES:,}. Make it sparser."
            )
        return self.connect(names, digest(f"graph {setup.seed}"))

    def density(self, agents: int) -> float:
        """The share of all pairs that become edges. Zero for graphs that are always sparse."""
        return 0.0

    @abstractmethod
    def connect(self, names: list[str], seed: int) -> Network: ...


class ErdosRenyi(Generated):
    """Each pair of agents is an edge with the same probability."""

    kind: Literal["erdos-renyi"] = "erdos-renyi"
    edge_probability: float = Field(0.2, ge=0, le=1, description="The chance that a pair is an edge.")

    def density(self, agents: int) -> float:
        return self.edge_probability

    def connect(self, names: list[str], seed: int) -> Network:
        """Batagelj and Brandes's method, which gives the graph that NetworkX's `fast_gnp_random_graph` does.

        The pairs are numbered row by row under the diagonal, and the gaps between the edges are geometric.
        """
        n, draw = len(names), random.Random(seed).random
        if (miss := 1.0 - self.edge_probability) in (0, 1):
            return Network.of(names, []) if miss else Complete().connect(names, seed)
        chosen, last = [], -1
        while (last := last + 1 + int(math.log(1.0 - draw()) / math.log(miss))) < n * (n - 1) // 2:
            chosen.append(last)
        row_starts = np.arange(n).cumsum() - np.arange(n)
        rows = np.searchsorted(row_starts, chosen, side="right") - 1
        return Network.of(names, np.column_stack([rows, chosen - row_starts[rows]]))


class Regular(Generated):
    """Every agent has the same number of neighbours, drawn at random. News crosses it in few hops, at any size."""

    kind: Literal["regular"] = "regular"
    degree: int = Field(30, ge=2, le=1000, description="Each agent's neighbours. With fewer agents, all the others.")

    def density(self, agents: int) -> float:
        return min(1.0, self.degree / max(agents - 1, 1))

    def connect(self, names: list[str], seed: int) -> Network:
        import networkx as nx

        n, degree = len(names), min(self.degree, len(names) - 1)
        degree -= n * degree % 2  # The ends of the edges must pair up.
        if 2 * degree < n:
            return Network.of(names, list(nx.random_regular_graph(degree, n, seed).edges))
        # A dense one is slow to draw, so draw the edges that it lacks.
        return Network.of(names, list(nx.complement(nx.random_regular_graph(n - 1 - degree, n, seed)).edges))


class Complete(Generated):
    """Every pair of agents is an edge."""

    kind: Literal["complete"] = "complete"

    def density(self, agents: int) -> float:
        return 1.0

    def connect(self, names: list[str], seed: int) -> Network:
        return Network.of(names, np.stack(np.triu_indices(len(names), 1), axis=1))


class Ring(Generated):
    """Each agent is tied to the one before it and the one after, in a circle."""

    kind: Literal["ring"] = "ring"

    def connect(self, names: list[str], seed: int) -> Network:
        n = len(names)
        angles = 2 * math.pi * np.arange(n) / n
        pairs = [(i, (i + 1) % n) for i in range(n) if n > 1]
        return Network.of(names, pairs, positions=np.column_stack([np.cos(angles), np.sin(angles)]))


class Star(Generated):
    """The first agent is tied to all the others."""

    kind: Literal["star"] = "star"

    def connect(self, names: list[str], seed: int) -> Network:
        return Network.of(names, [(0, i) for i in range(1, len(names))])


class Grid(Generated):
    """Agents fill a grid row by row, and are tied to those beside, above and below."""

    kind: Literal["grid"] = "grid"
    columns: int | None = Field(None, ge=1, description="The length of a row. By default the grid is about square.")

    def connect(self, names: list[str], seed: int) -> Network:
        n = len(names)
        width = self.columns or math.ceil(math.sqrt(n))
        pairs = [(i - 1, i) for i in range(n) if i % width] + [(i - width, i) for i in range(width, n)]
        row, column = np.divmod(np.arange(n), width)
        return Network.of(names, pairs, positions=np.column_stack([column, -row]).astype(float))
