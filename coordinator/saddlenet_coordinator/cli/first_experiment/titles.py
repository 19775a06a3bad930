"""What a column's title hints at."""

import re

from saddlenet.problems.time_columns import unit_of


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_AGENTS = _set(
    "agent site sensor node station device subject subj patient field client user customer participant person "
    "individual household store shop branch outlet school hospital clinic firm company bank plant farm machine engine "
    "turbine meter building house room vehicle robot mote host server country state county city town region district "
    "province municipality location zone entity unit task ticker symbol team player animal"
)
_TRAITS = _set(
    "sex gender age race weather season treatment condition diet type category class kind status colour color "
    "weekday dow dayofweek holiday weekend promo flag level grade size count rating direction quality"
)
_LABELS = _set("id no nr num number code key name uuid guid")
_COUNTERS = _set(
    "id no nr num n number index idx ix i row rows rowname rownames rowid rownum rownumber line obs observation record "
    "rec seq sequence serial sno sn sl sr entry instant case sample counter unnamed key uuid guid"
)
_REMARKS = _set("remark remarks note notes comment comments description memo bemerkung bemerkungen kommentar")
_CALENDAR = _set("weekday dow dayofweek wday holiday isholiday weekend isweekend season")
_SUMMARIES = _set("total sum mean average avg median")
_ELAPSED = _set(
    "t ts days weeks months years hours minutes seconds step timestep tick period wave visit session cycle epoch "
    "iteration iter trial occasion elapsed frame slot"
)
_BESIDE_A_TIME = _LABELS | _set("s ms h utc gmt local unix index idx")
TARGETS = ("target", "y", "label", "class", "outcome", "response")
"""In order of preference."""


class Title:
    """`Store ID`, `store_id` and `StoreId` all have the words store and id."""

    def __init__(self, title: str) -> None:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
        self.words = re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
        if len(self.words) == 1 and (stem := self.words[0].removesuffix("id")) != self.words[0] and stem in _AGENTS:
            self.words = [stem, "id"]
        self.joined = "".join(self.words)
        self._last = next((word for word in reversed(self.words) if word not in _LABELS), "")

    @property
    def of_agents(self) -> bool:
        return self._last in _AGENTS and not {"per", "of", "to"} & set(self.words)

    @property
    def is_bare(self) -> bool:
        """Whether it names one thing, as `station_id` does and `North Station` does not."""
        return len(self.words) == 1 or self.of_labels

    @property
    def of_a_trait(self) -> bool:
        """Of what an agent or a moment is like, rather than of which one it is."""
        return self._last in _TRAITS or self.joined in _TRAITS

    @property
    def of_labels(self) -> bool:
        """Of values that identify something and measure nothing."""
        return bool(self.words) and self.words[-1] in _LABELS

    @property
    def of_a_counter(self) -> bool:
        return self.joined in _COUNTERS or all(word in _COUNTERS for word in self.words)

    @property
    def of_remarks(self) -> bool:
        return not _REMARKS.isdisjoint(self.words)

    @property
    def of_no_sensor(self) -> bool:
        return self.joined in _CALENDAR or self.joined in _SUMMARIES or bool(self.unit)

    @property
    def unit(self) -> str | None:
        """The unit of time that it names, as `Year`, `week_no` and `time (s)` do."""
        return unit_of(self.joined) or unit_of("".join(word for word in self.words if word not in _BESIDE_A_TIME))

    @property
    def may_be_a_time(self) -> bool:
        """As `test_time` and `Days` are, but `response_time` and `days` of illness are not."""
        timely = any(word in _ELAPSED or unit_of(word) for word in self.words)
        return timely and not self.of_a_trait and not any(map(str.isdigit, self.words))
