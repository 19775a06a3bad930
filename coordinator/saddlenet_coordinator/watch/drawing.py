"""What the page needs only once: the names, and where to draw each agent."""

import math
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.text import harmless
from saddlenet.domains.shapes import Reach
from saddlenet.experiment.plan import Plan
from saddlenet.graphs.layout import places_of
from saddlenet.graphs.network import Network
from saddlenet.problems.robots import Robots
from saddlenet_coordinator.watch.history import plain

MOST_EDGES = 4000
MOST_ON_CIRCLE = 16
MOST_BY_HOPS = 150


def drawn_edges(network: Network) -> Array:
    """All of them, or of a dense graph an even choice. Those in trouble are drawn besides."""
    return np.arange(0, len(network.edges), math.ceil(len(network.edges) / MOST_EDGES) or 1)


def has_robots(plan: Plan) -> bool:
    return plan.dimension > 1 and (isinstance(plan.design.problem, Robots) or isinstance(plan.design.domain, Reach))


def drawing_of(plan: Plan) -> dict[str, Any]:
    network, goals = plan.network, plan.agents.get("goal") if has_robots(plan) else None
    return {
        "names": list(map(harmless, network.names)),
        "places": plain(_from_corner(_places(network))),
        "edges": network.edges[drawn_edges(network)].tolist(),
        "all_edges": len(network.edges),
        "goals": None if goals is None else goals[:, :2].tolist(),
    }


def _from_corner(places: Array) -> Array:
    moved: Array = places - places.min(axis=0)
    return moved


def _places(network: Network) -> Array:
    count = len(network.names)
    if "positions" in network.extras or MOST_ON_CIRCLE < count <= MOST_BY_HOPS:
        return places_of(network)
    if count <= MOST_ON_CIRCLE:
        angles = 2 * math.pi * np.arange(count) / count
        return np.stack([np.sin(angles), np.cos(angles)], axis=1)
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(1.5 * count)))
    return np.stack([column, -row], axis=1).astype(float)
