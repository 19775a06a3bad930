"""Finds columns by the titles that people give them, and names those that nothing reads."""

import re
from collections.abc import Collection, Iterable, Sequence

from saddlenet.core.errors import InputError, listing
from saddlenet.tables import Table

REMARKS = (
    r"(edge|link|row|line)?(id|no|index|key|name|label|type|kind|notes?|comments?|remarks?|description|colou?r)"
    r"|(label)?graphics"
)
"""Titles of columns that never change what a row means."""


def words(title: str) -> list[str]:
    """`gpsLat (°N)` gives gps, lat and n."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())


def bare(title: str) -> str:
    """A title without its case, its punctuation and any unit in brackets."""
    return "".join(words(re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]", "", title)))


def titled(table: Table, patterns: Iterable[str], taken: Collection[int] = ()) -> int | None:
    """The column whose bare title matches the first of `patterns` that any matches."""
    titles = {k: bare(title) for k, title in enumerate(table.header) if k not in taken}
    for pattern in patterns:
        if found := [k for k, title in titles.items() if re.fullmatch(pattern, title)]:
            if found[1:]:
                first, second = (table.header[k] for k in found[:2])
                raise InputError(f"{table.path} has both {first!r} and {second!r}, and either could do. Rename one.")
            return found[0]
    return None


def end_columns(table: Table, first: str, second: str, *, directed: bool = True) -> tuple[int, int]:
    """The two columns that name the ends of an edge or link. `first` and `second` are their documented titles."""
    thing, number = "(node|mote|agent|station|sensor|host|vertex)", "(id|mac|addr|address|name)"
    found = []
    for title, usual, places in (
        (first, ("from", "src", "source", "sender", "transmitter", "origin", "tx"), "1ai"),
        (second, ("to", "dst", "target", "receiver", "destination", "dest", "rx"), "2bj"),
    ):
        longer = [f"{thing}?{number}?{word}{thing}?{number}?" for word in usual[:-1]]
        numbered = [] if directed else [f"({thing}|id|end)[{places}]"]
        # A bare tx or rx goes last, as it may be a count.
        radio = [f"{usual[-1]}({thing}{number}?|{number})", usual[-1]]
        column = titled(table, [title, *usual[:-1], *longer, *numbered, *radio])
        found.append(table.column(title) if column is None else column)
    return found[0], found[1]


def quoted(titles: Sequence[str]) -> str:
    return listing([repr(title[:60]) for title in titles], 6)


def warn_of_unread(table: Table, read: Collection[int | None], harmless: str, consequence: str) -> None:
    """Name the columns that hold something, are not `read`, and whose titles do not match `harmless`."""
    if unread := [
        title
        for k, title in enumerate(table.header)
        if k not in read and not re.fullmatch(harmless, bare(title)) and (table.cells[:, k] != "").any()
    ]:
        table.setup.warnings.append(f"{table.path}: did not read {quoted(unread)}. {consequence}")
