"""Node-link JSON, as NetworkX, D3 and Cytoscape write it."""

import json
from typing import Any

from saddlenet.graphs.listed import Attributes, Listed, Malformed


def parse_node_link(text: str) -> Listed:
    try:
        return _listed(json.loads(text, parse_float=str))  # So that the id 7.0 is not taken for 7.
    except RecursionError:
        raise Malformed("it is nested too deep") from None
    except ValueError as error:
        raise Malformed(str(error).partition(";")[0]) from None


def _listed(document: Any) -> Listed:
    if not isinstance(document, dict) or not isinstance(parts := document.get("elements", document), dict):
        raise Malformed('it must be an object with "nodes", and "links" or "edges"')
    if parts.get("links") and parts.get("edges"):
        raise Malformed('it has both "links" and "edges"')
    listed = Listed(directed=document.get("directed") is True)
    for k, node in enumerate(_objects(parts, "nodes")):
        listed.nodes.append((_id(node.pop("id", k)), node))
    for edge in _objects(parts, "links" if parts.get("links") or "edges" not in parts else "edges"):
        if not ("source" in edge and "target" in edge):
            raise Malformed('an edge has no "source" or no "target"')
        listed.edges.append((_id(edge.pop("source")), _id(edge.pop("target")), edge))
    if isinstance(graph := document.get("graph"), dict) and isinstance(graph.get("edge_default"), dict):
        listed.edge_defaults = graph["edge_default"]
    return listed


def _objects(parts: Attributes, key: str) -> list[Attributes]:
    if not isinstance(items := parts.get(key), list) or not all(isinstance(item, dict) for item in items):
        raise Malformed(f'"{key}" must be a list of objects')
    for item in items:
        for wrapper in ("data", "attributes"):
            if isinstance(item.get(wrapper), dict):
                item |= item.pop(wrapper) | item
    return items


def _id(value: Any) -> str:
    """D3 puts the node itself at the end of a link, and NetworkX writes a tuple as a list."""
    return str(_with_tuples(value.get("id", value.get("index")) if isinstance(value, dict) else value))


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
