"""Graphs read from a file: a table of edges or of measured links, GraphML, GML or node-link JSON."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from saddlenet.core.errors import InputError, listing
from saddlenet.core.settings import Setup
from saddlenet.graphs.attributes import EVERY_EDGE_COUNTS, Named, Reading, is_neutral
from saddlenet.graphs.base import Graph
from saddlenet.graphs.formats import format_of, read_graph
from saddlenet.graphs.listed import from_networkx
from saddlenet.graphs.measurements import mean_shares, read_link_rows
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.graphs.titles import REMARKS, end_columns, titled, warn_of_unread
from saddlenet.tables import read_table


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
            reading = Reading(path, setup.warnings, self.name_from, self.limit_from, names or [])
            if hasattr(graph := setup.objects.get(self.path), "is_directed"):
                named, unused = reading.named(from_networkx(graph)), ["min_delivery"]
            elif format := format_of(path):
                named, unused = reading.named(read_graph(path, format, setup)), ["min_delivery"]
            elif self.min_delivery is None:
                named, unused = self._from_edges(path, setup), ["name_from"]
            else:
                named, unused = _from_links(path, setup, self.min_delivery), ["name_from", "limit_from"]
            for key in unused:
                if getattr(self, key) is not None:
                    setup.warnings.append(f"graph.{key} has no effect on a file like {path}. Remove it.")
            return _network(named, path, setup)

    def _from_edges(self, path: Path, setup: Setup) -> Named:
        table = read_table(path, setup, ("source", "target"), plain=True)
        ends = end_columns(table, "source", "target", directed=False)
        column = table.column(self.limit_from) if self.limit_from else titled(table, ["limit"])
        if table.headerless and table.header[2:] and column is None:
            setup.warnings.append(f'{path}: only two columns are read. For limits, set limit_from = "column 3".')
        else:
            neutral = [k for k in range(len(table.header)) if all(map(is_neutral, table.cells[:, k]))]
            advice = f"{EVERY_EDGE_COUNTS} To keep only good links, set graph.min_delivery."
            warn_of_unread(table, {*ends, column, *neutral}, REMARKS, advice)
        given = [math.nan] * len(table) if column is None else table.numbers(column, gaps=True).tolist()
        return Named(list(zip(table.names(ends[0]), table.names(ends[1]), given, strict=True)))


def _from_links(path: Path, setup: Setup, least: float) -> Named:
    links = read_link_rows(path, setup, ("sender", "receiver"), skip_short=True)
    if links.table.headerless:
        header = ["delivery" if k == 2 else title for k, title in enumerate(links.table.header)]
        links = replace(links, table=replace(links.table, header=header, headerless=False))
    rows = [row for row, (a, b) in enumerate(links.ends) if a != b]
    meaning, shares = mean_shares(links, rows, None)
    delivery = shares if meaning == "delivery" else {pair: round(1 - drop, 15) for pair, drop in shares.items()}
    both_ways = {(a, b): min(share, delivery[b, a]) for (a, b), share in delivery.items() if (b, a) in delivery}
    if not (good := [pair for pair, share in both_ways.items() if share >= least]):
        fix = "No link has a row for its way back. Check the names, or add those rows."
        if both_ways:
            fix = f"The best has {max(both_ways.values()):g}: lower min_delivery."
        raise InputError(f"{path}: no pair delivers {least:g} in both directions. {fix}")
    if left := in_natural_order({end for pair in delivery for end in pair} - {a for a, _ in good}):
        setup.warnings.append(f"{path}: left out {listing(left)}, with no link that meets min_delivery both ways.")
    return Named([(a, b, math.nan) for a, b in good])


def _network(listed: Named, path: Path, setup: Setup) -> Network:
    if loops := [a for a, b, _ in listed.edges if a == b]:
        setup.warnings.append(f"{path}: skipped the edges from {listing(loops, 5)} to themselves.")
    names = in_natural_order([*listed.nodes, *(end for edge in listed.edges for end in edge[:2])])
    index = {name: i for i, name in enumerate(names)}
    given: dict[tuple[int, int], float] = {}
    for a, b, limit in listed.edges:
        pair = (min(index[a], index[b]), max(index[a], index[b]))
        if limit < 0 or math.isinf(limit):
            raise InputError(f"{path}: the edge {a} - {b} has the limit {limit:g}. Give a finite one, of 0 or more.")
        if abs(limit - given.get(pair, limit)) > 0:
            raise InputError(f"{path}: the edge {a} - {b} has the limits {given[pair]} and {limit}. Give it one limit.")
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
