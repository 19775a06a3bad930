"""A graph as a file lists it, whatever the format: nodes and edges, with their attributes as they were written."""

from dataclasses import dataclass, field
from typing import Any

MOST_DEPTH = 100
"""Levels of nesting in a graph file."""

Attributes = dict[str, Any]


class Malformed(Exception):
    """Why a file is not in its format."""


@dataclass
class Listed:
    nodes: list[tuple[Any, Attributes]] = field(default_factory=list)
    """Each node's id and attributes."""
    edges: list[tuple[Any, Any, Attributes]] = field(default_factory=list)
    directed: bool = False
    edge_defaults: Attributes = field(default_factory=dict)
    named_by: tuple[str, ...] = ()
    """The attributes that name a node in this format, where its id is only a number."""
    groups: set[Any] = field(default_factory=set)
    """The ids of the nodes that are boxes drawn around others."""


def from_networkx(graph: Any) -> Listed:
    def titled(data: dict[Any, Any]) -> Attributes:
        return {str(key): value for key, value in data.items()}

    nodes = [(node, titled(data)) for node, data in graph.nodes(data=True)]
    edges = [(a, b, titled(data)) for a, b, data in graph.edges(data=True)]
    return Listed(nodes, edges, graph.is_directed(), graph.graph.get("edge_default", {}))
