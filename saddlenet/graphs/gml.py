"""GML, as igraph, NetworkX, Gephi, yEd and the Topology Zoo write it.

NetworkX's parser reads 5e-05 as 5, and refuses repeated edges. Here every value stays text until it is used.
"""

import html
import re
from typing import Any

from saddlenet.graphs.listed import MOST_DEPTH, Attributes, Listed, Malformed

_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{1,32});")


def parse_gml(text: str) -> Listed:
    graphs = _blocks(_tree(text), "graph")
    if len(graphs) != 1:
        raise Malformed(f"it holds {len(graphs)} graphs, and must hold one")
    listed = Listed(directed=graphs[0].get("directed") == "1", named_by=("label", "name"))
    for node in _blocks(graphs[0], "node"):
        listed.nodes.append((_id(node, "id", "a node"), node))
        if node.get("isGroup") == "1":
            listed.groups.add(listed.nodes[-1][0])
    for edge in _blocks(graphs[0], "edge"):
        listed.edges.append((_id(edge, "source", "an edge"), _id(edge, "target", "an edge"), edge))
    return listed


def _tree(text: str) -> Attributes:
    """Each block as a dictionary. A key that repeats has a list of its values."""
    blocks: list[Attributes] = [{}]
    key = None

    def mistake(what: str) -> Malformed:
        line = text.count("\n", 0, match.start()) + 1
        return Malformed(f"line {line} {what}")

    for match in _TOKEN.finditer(text):
        if (token := match[0])[0] == "#":
            continue
        if key is None:
            if token == "]" and blocks[1:]:
                blocks.pop()
            elif token[0].isalpha() or token[0] == "_":
                key = token
            else:
                raise mistake(f"has {token[:40]!r} where a key should be")
            continue
        if token == "]":
            raise mistake(f"has no value for {key[:40]!r}")
        if token[0] == '"':
            if token.count('"') == 1:
                raise mistake("opens a quote that is not closed")
            _add(blocks[-1], key, _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]))
        elif token == "[":
            if len(blocks) > MOST_DEPTH:
                raise mistake(f"is nested more than {MOST_DEPTH} deep")
            blocks.append({})
            _add(blocks[-2], key, blocks[-1])
        else:
            _add(blocks[-1], key, token)
        key = None
    if key or blocks[1:]:
        raise Malformed("it ends too soon")
    return blocks[0]


def _add(block: Attributes, key: str, value: Any) -> None:
    if key not in block:
        block[key] = value
    elif isinstance(block[key], list):
        block[key].append(value)
    else:
        block[key] = [block[key], value]


def _blocks(parent: Attributes, key: str) -> list[Attributes]:
    found = parent.get(key, [])
    blocks = found if isinstance(found, list) else [found]
    if not all(isinstance(block, dict) for block in blocks):
        raise Malformed(f"{key!r} must be followed by [")
    return blocks


def _id(block: Attributes, key: str, owner: str) -> str:
    if not isinstance(found := block.pop(key, None), str):
        raise Malformed(f"{owner} needs one {key}")
    return found
