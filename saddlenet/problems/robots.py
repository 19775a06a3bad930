"""Multi-robot path planning, the first application of the paper's Appendix A."""

import math
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from saddlenet.core.arrays import Array, Arrays, norm, unit
from saddlenet.core.randomness import ONCE, Stream
from saddlenet.core.settings import Setup
from saddlenet.domains.base import Domain
from saddlenet.domains.shapes import Reach
from saddlenet.graphs.network import Network
from saddlenet.graphs.points import in_order_of
from saddlenet.problems.base import Defaults, Problem, Source, Terms
from saddlenet.problems.dataset import Dataset
from saddlenet.problems.routes import Routes, read_routes


class Robots(Problem):
    """f = travel · ‖x − previous x‖ + urgency · ‖x − goal‖. Without `data`, robots cross a circle."""

    kind: Literal["robots"] = "robots"
    data: str | None = Field(None, description="A table with each robot's name, x, y, goal_x and goal_y.")
    radius: float = Field(20.0, gt=0, description="Without `data`: the radius of the circle of starts and goals.")
    travel: float = Field(0.1, ge=0, description="The paper's α: the cost of each unit travelled.")
    urgency: float = Field(1.0, gt=0, description="The paper's β: the cost, each round, of each unit to the goal.")

    remembers: ClassVar[bool] = True
    _routes: Routes = PrivateAttr(default_factory=dict)
    """What `read_names` found. Only planning needs it, as the plan has the arrays."""

    @property
    def gives_starts(self) -> bool:
        return self.data is not None

    def defaults(self, dataset: Dataset | None) -> Defaults:
        return {
            "rounds": 200,
            "graph": {"kind": "complete"} if self.gives_starts else {"kind": "complete", "agents": 8},
            "constraint": {"kind": "separation", "limit": 4.0},
            "domain": {"kind": "reach"},
            "algorithm": {"step": 6.0},
        }

    def read_names(self, setup: Setup) -> list[str] | None:
        if self.data is None:
            return None
        with setup.file("problem.data", self.data) as path:
            self._routes = read_routes(path, setup)
        return list(self._routes)

    def size(self, dataset: Dataset | None) -> int:
        return next((len(start) for start, _ in self._routes.values()), 2)

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        if self._routes:
            routes = in_order_of(network, self._routes, "problem.data", "start and goal", setup.warnings)
            return {"start": routes[:, 0].copy(), "goal": routes[:, 1].copy()}
        # A little jitter breaks the symmetry, in which every robot would push straight at every other.
        jitter = 0.4 * (Stream(keys, "robot places").uniform(ONCE, 2)[0].T - 0.5)
        angles = 2 * math.pi * (np.arange(len(keys)) + jitter) / len(keys)
        start, opposite = self.radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return {"start": start, "goal": -opposite}

    def source(self, agents: Arrays) -> Source:
        return lambda rounds: (np.broadcast_to(agents["goal"], (len(rounds), *agents["goal"].shape)),)

    def value(self, x: Array, terms: Terms) -> Array:
        goal, previous = terms
        return (self.travel * norm(x - previous) + self.urgency * norm(x - goal))[..., 0]

    def gradient(self, x: Array, terms: Terms) -> Array:
        goal, previous = terms
        return self.travel * unit(x - previous) + self.urgency * unit(x - goal)

    def lower_bound(self, agents: Arrays, domain: Domain, rounds: int) -> Callable[[range], Array]:
        """Each robot alone goes straight at full speed, for as long as a move saves more than it costs."""
        distance = norm(agents["goal"] - agents["start"])[:, 0]
        speed = domain.radius if isinstance(domain, Reach) else float(distance.max())
        last_move = max(1, math.floor(rounds + 1 - self.travel / self.urgency))

        def covered(numbers: Array) -> Array:
            length: Array = np.minimum(speed * (numbers.clip(1, last_move) - 1), distance)
            return length

        def costs(span: range) -> Array:
            now = np.arange(span.start, span.stop)[:, None]
            each: Array = self.travel * (covered(now) - covered(now - 1)) + self.urgency * (distance - covered(now))
            return each

        return costs
