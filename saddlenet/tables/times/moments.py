"""Ranks a column's dates and times as moments, whatever their zones."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import SettingError
from saddlenet.core.settings import Files
from saddlenet.tables.numbers import BadCell
from saddlenet.tables.times.cycles import unwrapped
from saddlenet.tables.times.stamps import SECOND, Stamp
from saddlenet.tables.times.zones import Zone, meanings, zone_called

_MOST_OPEN_ZONES = 10
"""Each costs a pass over the column."""


def ranks_of(keys: list[Any]) -> Array:
    order = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([order[key] for key in keys], dtype=np.int64)


@dataclass(frozen=True)
class Moments:
    stamps: dict[str, Stamp]
    """For each distinct cell."""
    rows: Array
    """Which of them each row has."""
    starts: Array
    """The rows at which another agent's rows begin."""
    files: Files

    def in_zones(self, midnights: list[int], period: int | None) -> Array:
        """Each row's rank, given where each cell's day begins. A zone that is left open must not change the ranks."""
        local = [midnight + (stamp.clock or 0) for midnight, stamp in zip(midnights, self.stamps.values(), strict=True)]
        names = [stamp.zone for stamp in self.stamps.values()]
        zones = self._zones(names)

        def ranks(eastern: str | None) -> Array:
            moments = local
            if len(zones) > 1:
                chosen = {name: found[-1 if name == eastern else 0] for name, found in zones.items()}
                moments = [time - _offset(chosen[name], time) for time, name in zip(local, names, strict=True)]
            if period is None:
                return ranks_of(moments)[self.rows]
            return unwrapped(np.array([moment % period for moment in moments])[self.rows], period, self.starts)

        first = ranks(None)
        for k, name in enumerate(name for name, found in zones.items() if len(found) > 1 and len(zones) > 1):
            if k == _MOST_OPEN_ZONES or (ranks(name) != first).any():
                cell = next(cell for cell, stamp in self.stamps.items() if stamp.zone == name)
                other = next(cell for cell, stamp in self.stamps.items() if stamp.zone != name)
                if not name:
                    raise BadCell(cell, f'has no time zone, but {other!r} has one. Give it: [files] zone = "UTC", say.')
                raise BadCell(cell, f'has an unclear zone. Give it: [files] zones = {{"{name}" = "+05:30"}}, say.')
        return first

    def _zones(self, names: list[str]) -> dict[str, list[Zone]]:
        stated = {name.upper(): zone for name, zone in (self.files.zones or {}).items()}
        stated |= {"": self.files.zone} if self.files.zone else {}
        for name, zone in stated.items():
            if zone_called(zone) is None:
                key = "files.zones" if name else "files.zone"
                raise SettingError(key, f'{zone!r} is no time zone. Write it as "+01:00" or "Europe/Berlin".')
        present = set(names)
        return {name: meanings(stated.get(name.upper(), name), present) for name in dict.fromkeys(names)}


def _offset(zone: Zone, local: int) -> int:
    """How many nanoseconds a zone is ahead of UTC, at a local time whose days count as `date.toordinal` does."""
    seconds = min(max(local // SECOND - 86_400, 0), 9_998 * 365 * 86_400)
    offset = zone.utcoffset(datetime.datetime.min + datetime.timedelta(seconds=seconds))
    return round(offset.total_seconds()) * SECOND if offset else 0
