"""Graphs read from a file: a table of edges, GraphML, GML or node-link JSON."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from saddlenet.core import limits
from saddlenet.core.errors import InputError, listing
from saddlenet.core.settings import Setup
from saddlenet.graphs.base import Graph
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.tables import read_table
from saddlenet.tables.table import tidy
from saddlenet.tables.text import as_utf8, read_bytes

_NETWORKX_FORMATS = (".graphml", ".gml", ".json")


@dataclass
class _Listed:
    """A graph as a file lists it."""

    edges: list[tuple[str, str, float]]
    """Both ends, and the limit or NaN."""
    nodes: list[str] = field(default_factory=list)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)


class GraphFile(Graph):
    """The edges that a file lists."""

    kind: Literal["file"] = "file"
    path: str = Field(description="A table with the columns source and target, or a .graphml, .gml or .json file.")
    limit_from: str | None = Field(None, description='The column or attribute with each edge\'s limit: "limit".')
    name_from: str | None = Field(None, description="The node attribute that names the agents, instead of the id.")
    min_delivery: float | None = Field(
        None, ge=0, le=1, description="For a table of sender, receiver and delivery: keep pairs this good both ways."
    )

    def build(self, setup: Setup, names: list[str] | None) -> Network:
        with setup.file("graph.path", self.path) as path:
            ending = Path(path.name.lower().removesuffix(".gz")).suffix
            if hasattr(graph := setup.objects.get(self.path), "is_directed"):
                listed = self._from_networkx(graph, path, setup)
            elif ending in _NETWORKX_FORMATS:
                listed = self._from_networkx(_parse(path, ending, setup), path, setup)
            else:
                listed = self._from_edges(path, setup) if self.min_delivery is None else self._from_links(path, setup)
            return _network(listed, path, setup)

    def _from_edges(self, path: Path, setup: Setup) -> _Listed:
        table = read_table(path, setup, ("source", "target"), plain=True)
        sources, targets = (table.names(table.column(title)) for title in ("source", "target"))
        column = table.column(self.limit_from) if self.limit_from else table.find("limit")
        if table.headerless and table.header[2:] and column is None:
            setup.warnings.append(f'{path}: only two columns are read. For limits, set limit_from = "column 3".')
        given = [math.nan] * len(table) if column is None else table.numbers(column, gaps=True).tolist()
        return _Listed(list(zip(sources, targets, given, strict=True)))

    def _from_links(self, path: Path, setup: Setup) -> _Listed:
        table = read_table(path, setup, ("sender", "receiver", "delivery"), plain=True, skip_short=True)
        ends = zip(*(table.names(table.column(title)) for title in ("sender", "receiver")), strict=True)
        delivery = table.numbers(table.column("delivery"))
        good = {pair for pair, share in zip(ends, delivery, strict=True) if share >= self.min_delivery}
        return _Listed([(a, b, math.nan) for a, b in good if (b, a) in good and a != b])

    def _from_networkx(self, graph: Any, path: Path, setup: Setup) -> _Listed:
        attribute = self.name_from
        if attribute and (unnamed := [node for node, data in graph.nodes.items() if attribute not in data]):
            raise InputError(f"{path}: node {unnamed[0]!r} has no {attribute!r}. Correct or remove name_from.")
        name = {node: tidy(str(data[attribute] if attribute else node)) for node, data in graph.nodes.items()}
        for text, count in Counter(name.values()).items():
            if count > 1 or not 0 < len(text) <= limits.NAME_LENGTH:
                raise InputError(f"{path}: {text!r} cannot name {count} node(s). Give each a short name of its own.")
        if graph.is_directed():
            setup.warnings.append(f"{path}: the graph is directed. Each of its edges is used in both directions.")
        key, edges = self.limit_from or "limit", []
        for a, b, data in graph.edges(data=True):
            limit = data.get(key, graph.graph.get("edge_default", {}).get(key, math.nan))
            try:
                edges.append((name[a], name[b], math.nan if limit is None else float(limit)))
            except (TypeError, ValueError):
                raise InputError(
                    f"{path}: the {key} of {name[a]} - {name[b]} is {limit!r}. Make it a number."
                ) from None
        if self.limit_from and all(math.isnan(limit) for _, _, limit in edges):
            raise InputError(f"{path}: no edge has the attribute {key!r}. Correct or remove limit_from.")
        places = {name[node]: place for node, data in graph.nodes.items() if (place := _position(data))}
        return _Listed(edges, list(name.values()), places)


def _parse(path: Path, ending: str, setup: Setup) -> Any:
    import networkx as nx

    data = read_bytes(path)
    try:
        if ending == ".graphml" and re.match(rb"<\?xml[^>]*encoding=.(?!utf)", data, re.IGNORECASE):
            return nx.parse_graphml(data)  # It names its code page. An editor may have outdated a claim of UTF.
        text = as_utf8(data, path, setup).decode()
        if ending == ".graphml":
            return nx.parse_graphml(text.lstrip())
        if ending == ".gml":
            graph = nx.parse_gml(text.replace("graph [", "graph [ multigraph 1", "multigraph" not in text), label=None)
            labels = nx.get_node_attributes(graph, "label")
            return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph
        return _node_link(json.loads(text, parse_float=str))  # So that the id 7.0 is not taken for 7.
    except InputError:
        raise
    except Exception as error:  # NetworkX lets the errors of its parsers through as they are.
        detail = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a {ending[1:]} graph that can be read: {detail}. Export it again.") from None


def _node_link(document: Any) -> Any:
    import networkx as nx

    key = "links" if "links" in document else "edges"
    graph = nx.node_link_graph(document | {"multigraph": True}, edges=key)
    if len(graph) != len(document["nodes"]):
        raise ValueError("its nodes' ids repeat, or an edge names an id that no node has")
    return graph


def _position(data: dict[str, Any]) -> tuple[float, float] | None:
    found: Any
    for found in (data.get("pos"), *([data.get(x), data.get(y)] for x, y in ("xy", ("Longitude", "Latitude")))):
        try:
            x, y = map(float, () if found is None else found)
        except (TypeError, ValueError):
            continue
        if math.isfinite(x + y):
            return x, y
    return None


def _network(listed: _Listed, path: Path, setup: Setup) -> Network:
    if loops := [a for a, b, _ in listed.edges if a == b]:
        setup.warnings.append(f"{path}: skipped the edges from {listing(loops, 5)} to themselves.")
    names = in_natural_order([*listed.nodes, *(end for edge in listed.edges for end in edge[:2])])
    index = {name: i for i, name in enumerate(names)}
    given: dict[tuple[int, int], float] = {}
    for a, b, limit in listed.edges:
        pair = (min(index[a], index[b]), max(index[a], index[b]))
        if limit < 0 or math.isinf(limit) or abs(limit - given.get(pair, limit)) > 0:
            raise InputError(f"{path}: the edge {a} - {b} has the limit {limit:g}. Give it one limit, of 0 or more.")
        if a != b and math.isnan(given.get(pair, math.nan)):
            given[pair] = limit
    if not given:
        raise InputError(f"{path} lists no edges. Add one for each pair of neighbours.")
    extras = {"limits": np.array([given[pair] for pair in sorted(given)])}
    if np.isnan(extras["limits"]).all():
        extras.clear()
    if len(listed.positions) == len(names):
        extras["positions"] = np.array([listed.positions[name] for name in names])
    return Network.of(names, list(given), **extras)
