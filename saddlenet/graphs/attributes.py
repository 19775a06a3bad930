"""What the attributes in a graph file mean here: the agents' names and positions, and the edges' limits."""

import math
import re
import reprlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from saddlenet.core import limits
from saddlenet.core.errors import InputError, suggestion
from saddlenet.graphs.listed import Attributes, Listed
from saddlenet.graphs.titles import REMARKS, bare, quoted
from saddlenet.tables.table import tidy

EVERY_EDGE_COUNTS = "Every edge that is listed counts, and all count alike. For limits, set graph.limit_from."


@dataclass
class Named:
    """A graph among named agents."""

    edges: list[tuple[str, str, float]]
    """Both ends, and the limit or NaN."""
    nodes: list[str] = field(default_factory=list)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    """How one file's attributes are read."""

    path: Path
    warnings: list[str]
    name_from: str | None
    limit_from: str | None
    known: list[str]
    """The agents in the problem's data, if it has any."""

    def named(self, listed: Listed) -> Named:
        ids, ends = {node for node, _ in listed.nodes}, [end for edge in listed.edges for end in edge[:2]]
        if len(ids) < len(listed.nodes):
            twice = Counter(node for node, _ in listed.nodes).most_common(1)[0][0]
            raise InputError(f"{self.path}: two nodes have the id {reprlib.repr(twice)}. Give each its own.")
        if strangers := [end for end in ends if end not in ids]:
            raise InputError(
                f"{self.path}: an edge names {reprlib.repr(strangers[0])}, an id that no node has. Add it."
            )
        if listed.directed:
            self.warnings.append(f"{self.path}: the graph is directed. Each of its edges is used in both directions.")
        if boxes := listed.groups - set(ends):
            self.warnings.append(f"{self.path}: {quoted(sorted(boxes))} only group other nodes, and are not agents.")
        nodes = {node: data for node, data in listed.nodes if node not in boxes}
        name = dict(zip(nodes, self._names(nodes, listed.named_by), strict=True))
        key, edges = self._limit_key(listed), []
        for a, b, data in listed.edges:
            given = data.get(key, listed.edge_defaults.get(key))
            if (limit := _number(given)) is None:
                edge = f"{name[a]} - {name[b]}"
                raise InputError(f"{self.path}: the {key} of {edge} is {reprlib.repr(given)}. Make it a number.")
            edges.append((name[a], name[b], limit))
        places = {name[node]: place for node, data in nodes.items() if (place := _position(data))}
        return Named(edges, list(name.values()), places)

    def _names(self, nodes: dict[Any, Attributes], named_by: tuple[str, ...]) -> list[str]:
        titles = dict.fromkeys(title for data in nodes.values() for title in data)

        def column(wanted: str) -> list[str]:
            if (title := _spelled(wanted, titles)) not in titles:
                return [tidy(str(node)) if wanted == "id" else "" for node in nodes]
            return ["" if data.get(title) is None else tidy(str(data[title])) for data in nodes.values()]

        if self.name_from:
            if "" in (names := column(self.name_from)):
                hint = "Give it one." if any(names) else suggestion(self.name_from, ["id", *titles])
                node = reprlib.repr(list(nodes)[names.index("")])
                raise InputError(f"{self.path}: node {node} has no {self.name_from!r} for name_from. {hint}")
        else:
            ids = [tidy(str(node)) for node in nodes]
            labels = {title: column(title) for title in ("label", "name")}
            usable = [each for each in (*map(labels.get, named_by), ids, *labels.values()) if each and not _flaw(each)]
            names = next((each for each in usable if set(self.known) <= set(each)), usable[0] if usable else ids)
            for title in named_by:
                if names is ids and any(labels[title]) and (flaw := _flaw(labels[title])):
                    self.warnings.append(f"{self.path}: agents are named by id, and not by {title}, as {flaw}.")
        if flaw := _flaw(names):
            raise InputError(f"{self.path}: {flaw}. Give each a short name of its own.")
        return names

    def _limit_key(self, listed: Listed) -> str:
        """The attribute with the limits. Any other that may matter is named in a warning."""
        every = [listed.edge_defaults, *(data for _, _, data in listed.edges)]
        titles = dict.fromkeys(title for data in every for title in data)
        key = _spelled(self.limit_from or "limit", titles)
        if self.limit_from and key not in titles:
            hint = suggestion(key, titles)
            raise InputError(f"{self.path}: no edge has the attribute {key!r} that limit_from names. {hint}")
        telling = {title for data in every for title, value in data.items() if not is_neutral(value)}
        if unread := [t for t in titles if t != key and t in telling and not re.fullmatch(REMARKS, bare(t))]:
            self.warnings.append(f"{self.path}: did not read the edges' {quoted(unread)}. {EVERY_EDGE_COUNTS}")
        return key


def is_neutral(value: Any) -> bool:
    """Whether a weight or flag with this value would leave its edge as it is."""
    return value is None or str(value).casefold() in ("", "1", "1.0", "true", "yes")


def _spelled(wanted: str, titles: dict[str, None]) -> str:
    """The file's spelling of an attribute. igraph drops underscores, and Gephi writes capitals."""
    plain = bare(wanted)
    return wanted if wanted in titles else next((title for title in titles if bare(title) == plain), wanted)


def _flaw(names: list[str]) -> str | None:
    """Why these cannot name the agents."""
    for name, count in Counter(names).items():
        if count > 1 or not 0 < len(name) <= limits.NAME_LENGTH or re.search("[\0\ud800-\udfff]", name):
            return f"{reprlib.repr(name)} cannot name {count} node(s)"
    return None


def _number(value: Any) -> float | None:
    """NaN if there is no value, and None if it is not a number."""
    if value is None or (isinstance(value, str) and value.strip().casefold() in ("", "na", "none", "null")):
        return math.nan
    with suppress(TypeError, ValueError, OverflowError):
        return None if isinstance(value, bool) else float(value)
    return None


def _position(data: Attributes) -> tuple[float, float] | None:
    plain = {title.casefold(): value for title, value in data.items()}
    drawn = plain["graphics"] if isinstance(plain.get("graphics"), dict) else {}
    pairs = [[plain.get(x), plain.get(y)] for x, y in (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))]
    found: Any
    for found in (plain.get("pos"), *pairs, [drawn.get("x"), drawn.get("y")]):
        with suppress(TypeError, ValueError, OverflowError):
            x, y = map(float, found)
            if math.isfinite(x + y):
                return x, y
    return None
