"""Reads a table of places: which column names the agents, which are coordinates, and whether those are on a sphere."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, SettingError
from saddlenet.graphs.titles import bare, quoted, words
from saddlenet.tables import Table

Coordinates = list[str] | dict[Literal["latitude", "longitude"], str]

_NAMES = ("name", "agent", "id", "node", "site", "sensor")
_LATITUDE = "(geo|gps)?(lat|latt?itude?|latitudine)(deg|dd)?|(geo)?breite|breitengrad|纬度|緯度"
_LONGITUDE = "(geo|gps)?(lon|lng|long|longt?itude?|longitudine)(deg|dd)?|(geo)?l(ä|ae)nge|längengrad|经度|経度"
_AXES = ("(pos|utm)?x(pos|coord)?|east(ing)?", "(pos|utm)?y(pos|coord)?|north(ing)?", "(pos)?z(pos|coord)?")
_NO_COORDINATE = "elev(ation)?|alt(itude)?|height|pop(ulation)?|id|index|code|zip|number|year|date|time|weight|count"
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?[\d.]+) ?(?:[°º] ?(?:([\d.]+) ?['′’] ?(?:([\d.]+) ?(?:\"|″|”|'') ?)?)?)?([NSEW]?)"
)
_SAY_WHICH = 'To choose, set graph.coordinates = ["x", "y"] or {latitude = "…", longitude = "…"}, with your titles.'


@dataclass(frozen=True)
class Places:
    names: list[str]
    points: Array
    """[n, any]. The nearer two places are, the nearer are their points."""
    drawn: Array
    """[n, 2], for a map."""


def read_places(table: Table, coordinates: Coordinates | None, name_from: str | None, known: list[str]) -> Places:
    """`known` are the agents in the problem's data, if it has any."""
    if table.headerless:
        table = replace(table, header=[f"column {k + 1}" for k in range(len(table.header))])
    if table.index is not None and not name_from and _axis_like(table.header[0]) and not _named(table):
        table = replace(table, header=["index", *table.header], cells=np.column_stack([table.index, table.cells]))
    if len(table.header) < 2 or len(table) < 2:
        raise InputError(f"{table.path} needs a name and coordinates for each of at least two agents.")
    name = table.column(name_from) if name_from else _name_column(table, known)
    if coordinates is None:
        columns, on_sphere = _guessed(table, name)
    else:
        columns, on_sphere = _given(table, coordinates)
    if on_sphere:
        return _on_sphere(table, name, *columns)
    points = np.column_stack([table.numbers(column, advice=f"Correct it. {_SAY_WHICH}") for column in columns])
    for row in np.flatnonzero((np.abs(points) > 1e150).any(axis=1))[:1].tolist():
        raise table.mistake(row, "a coordinate is too large to measure distances from. Correct or rescale it.")
    return Places(table.names(name), points, np.pad(points, ((0, 0), (0, 1)))[:, :2])


def _has(title: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(title))


def _axis_like(title: str) -> bool:
    return any(re.fullmatch(pattern, bare(title)) for pattern in (_LATITUDE, _LONGITUDE, *_AXES[:2]))


def _is_text(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells[:1000, column].tolist() if cell]
    return 2 * sum(bool(re.match(r"([NSEW] ?(?=\d+[.,°]))?[-+−]?[.,]?\d", cell)) for cell in cells) <= len(cells) - 1


def _named(table: Table) -> list[int]:
    return [k for k, title in enumerate(table.header) if title.casefold() in _NAMES]


def _name_column(table: Table, known: list[str]) -> int:
    """The column that has the data's agents, or else the one that is called so, or the first, or one of text."""
    others = [k for k, title in enumerate(table.header) if not _axis_like(title)]
    likely = [k for k in others if k == 0 or _is_text(table, k) or _has(table.header[k], "|".join(_NAMES))]
    if not (candidates := [*_named(table), *likely]):
        raise InputError(f"{table.path} has no names. Add a first column with each agent's name, or set name_from.")
    return next((k for k in candidates if known and set(known) <= set(table.texts(k))), candidates[0])


def _matching(table: Table, columns: list[int], pattern: str) -> int | None:
    """The one column that is called so, or else that has such a word in its title and numbers in its cells.

    x_1 and x_2 are a series, and not two claims to be x.
    """
    found = [k for k in columns if re.fullmatch(pattern, bare(table.header[k]))]
    unnumbered = [k for k in columns if not re.fullmatch(r"[xyz]\d+", bare(table.header[k]))]
    found = found or [k for k in unnumbered if _has(table.header[k], pattern) and not _is_text(table, k)]
    if found[1:]:
        titles = quoted([table.header[k] for k in found])
        raise InputError(f"{table.path}: {titles} could each be the same coordinate. {_SAY_WHICH}")
    return found[0] if found else None


def _angles(table: Table, columns: list[int]) -> list[int]:
    return [k for pattern in (_LATITUDE, _LONGITUDE) if (k := _matching(table, columns, pattern)) is not None]


def _given(table: Table, coordinates: Coordinates) -> tuple[list[int], bool]:
    titles = coordinates if isinstance(coordinates, list) else [coordinates[key] for key in sorted(coordinates)]
    columns = [table.column(title) for title in titles]
    if len(set(columns)) < (max(len(columns), 1) if isinstance(coordinates, list) else 2):
        raise SettingError("graph.coordinates", f"must name each coordinate's column once. {_SAY_WHICH}")
    if isinstance(coordinates, dict):
        return columns, True
    if len(set(angles := _angles(table, columns))) < 2:
        return columns, False
    if len(columns) > 2:
        raise SettingError("graph.coordinates", "degrees cannot be mixed with lengths. Give latitude and longitude.")
    return angles, True


def _guessed(table: Table, name: int) -> tuple[list[int], bool]:
    header, warnings = table.header, table.setup.warnings
    others = [k for k in range(len(header)) if k != name]
    columns = _angles(table, others)
    if not (on_sphere := len(set(columns)) == 2):
        lone, axes = columns, [_matching(table, others, pattern) for pattern in _AXES]
        columns = sorted({k for k in axes if k is not None})
        if None in axes[:2]:
            if lone:
                raise InputError(f"{table.path} has {header[lone[0]]!r}, but not the other angle. {_SAY_WHICH}")
            filled = [k for k in others if (table.cells[:, k] != "").any()]
            columns = [k for k in filled if not _is_text(table, k) and not _has(header[k], _NO_COORDINATE)]
            if not columns:
                raise InputError(f"{table.path} has no column that is plainly a coordinate. {_SAY_WHICH}")
            if not _are_plain(table, columns):
                warnings.append(
                    f"{table.path}: took {quoted([header[k] for k in columns])} as flat coordinates. {_SAY_WHICH}"
                )
    if left := sorted(set(others) - set(columns)):
        used, unused = (quoted([header[k] for k in some]) for some in (columns, left))
        warnings.append(f"{table.path}: distances come from {used}, and not from {unused}. {_SAY_WHICH}")
    return columns, on_sphere


def _are_plain(table: Table, columns: list[int]) -> bool:
    """Whether they are x alone, a series such as x1, x2 and x3, or at most two columns with no titles."""
    if table.headerless:
        return len(columns) <= 2
    stems = {bare(table.header[k]).rstrip("0123456789") for k in columns}
    return len(stems) == 1 and (len(columns) > 1 or stems == {"x"})


def _on_sphere(table: Table, name: int, latitude: int, longitude: int) -> Places:
    north, east = _degrees(table, latitude, "NS", -90, 90), _degrees(table, longitude, "EW", -180, 360)
    up, around = np.radians(north), np.radians(east)
    # The chord between two points of a sphere grows with the great circle between them.
    points = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    unbroken = min(east, east % 360, (east + 180) % 360 - 180, key=lambda each: round(float(np.ptp(each))))
    return Places(table.names(name), points, np.column_stack([unbroken, north]))


def _degrees(table: Table, column: int, sides: str, low: int, high: int) -> Array:
    title, cells = table.header[column], table.texts(column)
    if any(re.search(f"[°º]|^[{sides}] ?[0-9]|[0-9] ?[{sides}]$", cell) for cell in cells):
        values = np.array([_angle(cell, sides) for cell in cells])
    else:
        values = table.numbers(column)
        values = np.degrees(values.clip(-9, 9)).round(12) if _has(title, "rad(ians)?") else values
    for row in np.flatnonzero(~((low <= values) & (values <= high)))[:1].tolist():
        raise table.mistake(
            row,
            f"{cells[row][:60]!r} in column {title!r} is not an angle from {low} to {high} degrees. "
            "Correct it, or see whether latitude and longitude are swapped.",
        )
    return values


def _angle(cell: str, sides: str) -> float:
    """48.86 N, or 48°51′36″N. NaN if it is neither."""
    if not (found := _ANGLE.fullmatch(cell.replace(",", ".").replace("−", "-"))):
        return math.nan
    before, *parts, after = found.groups("0")
    try:
        degrees, minutes, seconds = (abs(float(part)) for part in parts)
    except ValueError:
        return math.nan
    side, negative = before + after, parts[0].startswith("-")
    if side not in ("", *sides) or (negative and side == sides[0]) or max(minutes, seconds) > 60:
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative or side == sides[1] else 1)
