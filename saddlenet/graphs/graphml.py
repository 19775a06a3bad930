"""GraphML, with yEd's labels, positions and groups. Entities are refused, and every value stays text."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from saddlenet.graphs.listed import MOST_DEPTH, Attributes, Listed, Malformed


def parse_graphml(text: str | bytes) -> Listed:
    root = _tree(text)
    if root.tag != "graphml" or len(graphs := root.findall("graph")) != 1:
        raise Malformed("it must hold one <graph> inside <graphml>")
    if root.find(".//hyperedge") is not None:
        raise Malformed("it has hyperedges, and an edge must join two agents")
    listed, titles = Listed(directed=graphs[0].get("edgedefault") == "directed"), {}
    for key in root.findall("key"):
        title = titles[key.get("id")] = key.get("attr.name") or key.get("yfiles.type") or key.get("id", "")
        if key.get("for", "all") in ("edge", "all") and (default := key.findtext("default")):
            listed.edge_defaults[title] = default
    for graph in _graphs(graphs[0]):
        for node in graph.findall("node"):
            listed.nodes.append((_required(node, "id"), _attributes(node, titles)))
            if node.find("graph") is not None:
                listed.groups.add(node.get("id"))
        for edge in graph.findall("edge"):
            listed.edges.append((_required(edge, "source"), _required(edge, "target"), _attributes(edge, titles)))
            listed.directed |= edge.get("directed") == "true"
    declared = {node for node, _ in listed.nodes}
    ends = dict.fromkeys(end for edge in listed.edges for end in edge[:2])
    listed.nodes += [(end, {}) for end in ends if end not in declared]
    return listed


def _tree(text: str | bytes) -> Element:
    """The elements, without the prefixes of their namespaces."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MOST_DEPTH:
            raise Malformed(f"line {parser.CurrentLineNumber} is nested more than {MOST_DEPTH} deep")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def doctype(name: str, system: str | None, public: str | None, has_declarations: bool) -> None:
        if has_declarations:
            raise Malformed("its DOCTYPE declares entities or defaults, which can expand without bound")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two are for encodings that it lacks.
        raise Malformed(str(error)) from None
    return builder.close()


def _graphs(graph: Element) -> Iterator[Element]:
    yield graph
    for inner in graph.findall("*/graph"):
        yield from _graphs(inner)


def _required(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise Malformed(f"a <{element.tag}> has no {name}")
    return element.attrib[name]


def _attributes(element: Element, titles: dict[str | None, str]) -> Attributes:
    found: Attributes = {}
    for data in element.findall("data"):
        if not len(data):
            found[titles.get(key := _required(data, "key"), key)] = data.text or ""
        if label := data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel"):
            found["label"] = label
        if (geometry := data.find(".//Geometry")) is not None:
            found["graphics"] = geometry.attrib
    return found
