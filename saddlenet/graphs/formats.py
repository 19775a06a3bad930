"""Opens a GML, GraphML or node-link file, within limits on its size."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup
from saddlenet.graphs.gml import parse_gml
from saddlenet.graphs.graphml import parse_graphml
from saddlenet.graphs.listed import Listed, Malformed
from saddlenet.graphs.node_link import parse_node_link
from saddlenet.tables.text import as_utf8, read_bytes

MOST_BYTES = 128 << 20
MOST_BRACKETS = 10_000_000
"""Each opens something that takes far more memory than its text."""

_FORMATS = {".gml": "gml", ".graphml": "graphml", ".graphmlz": "graphml", ".xml": "graphml", ".json": "json"}


def format_of(path: Path) -> str | None:
    """None for a table."""
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending in (".gexf", ".gephi", ".dot", ".gv"):
        raise InputError(f"{path} is in a format that is not read. Export it as GraphML, GML or a table of edges.")
    return _FORMATS.get(ending)


def read_graph(path: Path, format: str, setup: Setup) -> Listed:
    if _is_too_long(path) or sum(map((data := read_bytes(path)).count, b"<[{")) > MOST_BRACKETS:
        raise InputError(
            f"{path} holds more than {MOST_BYTES >> 20} MiB or {MOST_BRACKETS:,} tags and brackets, which is the "
            "limit for a graph file. List its edges in a table."
        )
    try:
        if format == "graphml" and re.match(rb"<\?xml[^>]*encoding=.(?!utf)", data[:200], re.IGNORECASE):
            return parse_graphml(data)  # It names its code page. An editor may have outdated a claim of UTF.
        text = as_utf8(data, path, setup).decode()
        if format == "graphml":
            return parse_graphml(text.lstrip())
        return parse_gml(text) if format == "gml" else parse_node_link(text)
    except Malformed as why:
        raise InputError(f"{path} is not a {format} graph that can be read: {why}. Export it again.") from None


def _is_too_long(path: Path) -> bool:
    """Found without holding it in memory."""
    with suppress(EOFError, zlib.error, gzip.BadGzipFile), gzip.open(path) as stream:
        return stream.seek(MOST_BYTES + 1) > MOST_BYTES
    return path.stat().st_size > MOST_BYTES
