"""Graphs read from a file."""

from typing import Literal

from pydantic import Field

from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup
from saddlenet.graphs.base import Graph
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.tables import read_table


class GraphFile(Graph):
    """The edges that a file lists."""

    kind: Literal["file"] = "file"
    path: str = Field(description="A table with the columns source and target.")

    def build(self, setup: Setup, names: list[str] | None) -> Network:
        with setup.file("graph.path", self.path) as path:
            table = read_table(path)
            sources, targets = (table.names(table.column(title)) for title in ("source", "target"))
            if not sources:
                raise InputError(f"{path} lists no edges. Add a row for each pair of neighbours.")
            for row, (source, target) in enumerate(zip(sources, targets, strict=True)):
                if source == target:
                    raise table.mistake(row, f"{source!r} is its own neighbour. Remove the row.")
        index = {name: i for i, name in enumerate(in_natural_order([*sources, *targets]))}
        return Network.of(list(index), [(index[a], index[b]) for a, b in zip(sources, targets, strict=True)])
