"""What one agent believes about every member of its fleet.

Of two claims about a member, the one with the higher incarnation wins, and at the same incarnation the worse state.
Only the member raises its incarnation, which it does when it hears that it is suspected, or hears of an earlier
life of its own. So a restart needs no clock and no disk.

A suspicion spreads, and each agent that has not seen it refuted in time declares the member dead for itself. A death is
never passed on as more than a suspicion, so an agent that was cut off, and has given up on everyone, kills nobody.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from saddlenet.core import limits
from saddlenet_protocol.fleet import Place
from saddlenet_protocol.sealing import Rejected

ALIVE, SUSPECT, DEAD, LEFT = range(4)

MOST_GONE = 1024
"""Members that are remembered after they have died or left."""

TELLINGS = 4
"""In how many pulses a piece of news is passed on."""

_ENTRY = struct.Struct("<IBIHBH")
NOWHERE: Place = ("", 0)


class Member(NamedTuple):
    incarnation: int
    state: int
    life: int
    """Tells apart two lives that chose the same incarnation."""
    name: str
    place: Place
    """Where whoever passes this on would reach it. A member's own claim has none."""

    def encode(self) -> bytes:
        host, name = self.place[0].encode(), self.name.encode()
        state = SUSPECT if self.state == DEAD else self.state
        return _ENTRY.pack(self.incarnation, state, self.life, self.place[1], len(host), len(name)) + host + name


def decode_members(data: bytes) -> Iterator[Member]:
    at = 0
    try:
        while at < len(data):
            incarnation, state, life, port, host_bytes, name_bytes = _ENTRY.unpack_from(data, at)
            name_at = at + _ENTRY.size + host_bytes
            host, name = (
                data[at + _ENTRY.size : name_at].decode(),
                data[name_at : (at := name_at + name_bytes)].decode(),
            )
            if at > len(data) or state not in (ALIVE, SUSPECT, LEFT) or not 0 < len(name) <= limits.NAME_LENGTH:
                raise Rejected("malformed")
            yield Member(incarnation, state, life, name, (host, port))
    except (struct.error, UnicodeError):
        raise Rejected("malformed") from None


class Members:
    def __init__(self, name: str, life: int) -> None:
        self.own = Member(0, ALIVE, life, name, NOWHERE)
        self.living: dict[str, Member] = {}
        """The others, suspected or not."""
        self.gone: dict[str, Member] = {}
        self.news: dict[str, int] = {name: TELLINGS}
        """Whom there is news about, and how often it is still to be told."""
        self.changes: list[Member] = []
        """Those who have joined, died or left since this was last emptied."""
        self._suspected_pulses: dict[str, int] = {}

    def get(self, name: str) -> Member | None:
        return self.own if name == self.own.name else self.living.get(name) or self.gone.get(name)

    def merge(self, claim: Member, *, is_news: bool = True) -> None:
        known = self.get(claim.name)
        if known is self.own:
            if claim.incarnation >= known.incarnation and claim[:3] != known[:3] and known.state == ALIVE:
                self.own = known._replace(incarnation=min(claim.incarnation + 1, 2**32 - 1))
                self.news[known.name] = TELLINGS
        elif not known or claim[:3] > known[:3]:
            was_living = claim.name in self.living
            if claim.state == SUSPECT and not was_living:
                claim = claim._replace(state=DEAD)
            self._put(claim)
            if is_news and (was_living or claim.state == ALIVE):
                self.news[claim.name] = TELLINGS

    def suspect(self, name: str) -> None:
        self.merge(self.living[name]._replace(state=SUSPECT))

    def move(self, name: str, place: Place) -> None:
        if (known := self.living.get(name)) and known.place != place:
            self.living[name] = known._replace(place=place)

    def leave(self) -> None:
        self.own = self.own._replace(state=LEFT)

    def age_suspicions(self) -> None:
        """One pulse has passed. There is time for a suspicion to reach its member, and the answer to come back."""
        allowed = 8 + 2 * (len(self.living) + 1).bit_length()
        for name in list(self._suspected_pulses):
            self._suspected_pulses[name] += 1
            if self._suspected_pulses[name] > allowed:
                self._put(self.living[name]._replace(state=DEAD))

    def tell(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.news:
                self.news[name] -= 1
                if not self.news[name]:
                    del self.news[name]

    def _put(self, member: Member) -> None:
        name, lives = member.name, member.state <= SUSPECT
        if lives and name not in self.living and len(self.living) >= limits.PROCESSES:
            return
        if lives != (name in self.living):
            self.changes.append(member)
        self._suspected_pulses.pop(name, None)
        if member.state == SUSPECT:
            self._suspected_pulses[name] = 0
        (self.gone if lives else self.living).pop(name, None)
        (self.living if lives else self.gone)[name] = member
        if len(self.gone) > MOST_GONE:
            del self.gone[oldest := next(iter(self.gone))]
            self.news.pop(oldest, None)
