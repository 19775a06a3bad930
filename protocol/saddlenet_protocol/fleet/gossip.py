"""A directory that members keep among themselves.

- A newcomer pulls the list of members, a page at a time, from the first one that it meets.
- In each pulse an agent tells its news to its six neighbours on the first three `rings`, in one datagram. So news
  reaches n members in about log n pulses, and an agent's traffic does not grow with n.
- Every few pulses it adds a slice of its whole list, which mends whatever news was lost.
- It suspects those that it wants to hear and does not.
- Now and then it calls a dead member, and the addresses that it was told to join. That is how partitions merge.
"""

import random
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator

from saddlenet_protocol.datagrams import MAX_BYTES, OVERHEAD
from saddlenet_protocol.fleet import PAGE, PULL, PULSE, Place
from saddlenet_protocol.fleet.contacts import Contact
from saddlenet_protocol.fleet.directory import Directory, Frames
from saddlenet_protocol.fleet.members import ALIVE, DEAD, NOWHERE, SUSPECT, Member, Members, decode_members
from saddlenet_protocol.fleet.rings import neighbours_on_rings

GOSSIP_DEGREE = 6
SUSPECT_PULSES = 8
SLICE_PULSES = 8
SLICE_MEMBERS = 8
SEARCH_PULSES = 4
PULL_TRIES = 20
ROOM = MAX_BYTES - OVERHEAD

Choice = Callable[[Collection[str]], list[str]]
"""From the other living members, to this agent's neighbours in order. It may keep some that are not living."""


class Gossip(Directory):
    is_open = True

    def __init__(self, members: Members, choose: Choice, rng: random.Random) -> None:
        super().__init__(members.own.name, [], 1)
        self.members, self._choose, self._rng = members, choose, rng
        self.events: list[Member] = []
        """Who has joined, died or left, for the driver to log and empty."""
        self._listeners: list[str] = []
        self._names: list[str] = []
        self._pull: tuple[str, str, int] | None = None
        """From whom, after which name, and how often more to try."""
        self._found: dict[str, str] = {}
        """Who last answered at each listed address."""
        self._patience: dict[str, int] = {}
        self._rivals: list[Place] = []
        self.choose_again()

    @property
    def is_pulling(self) -> bool:
        return self._pull is not None

    def knows(self, name: str) -> bool:
        return name in self.members.living

    def admits(self, name: str) -> bool:
        return True

    def places(self, name: str) -> list[Place]:
        return [member.place] if (member := self.members.get(name)) else []

    def has_found(self, label: str, is_heard: Callable[[str], bool]) -> bool:
        return self._found.get(label) in self.members.living

    def to_call(self, pulses: int) -> Iterator[Place]:
        living = self.members.living
        if living and pulses % SEARCH_PULSES:
            return
        for label, places in self.listed.items():
            if self._found.get(label) not in living:
                yield from places
        # The whole fleet together calls each dead member a few times in a search, however large it is.
        dead = [member for member in self.members.gone.values() if member.state == DEAD]
        if dead and self._rng.random() * len(living) <= 3 * len(dead):
            yield self._rng.choice(dead).place

    def met(self, contact: Contact) -> Frames:
        self._found |= {label: contact.name for label, places in self.listed.items() if contact.place in places}
        known = self.members.get(contact.name)
        yield PULSE, _packed(filter(None, [self.members.own, known]))[0], [contact.name]
        if not (self._pull or contact.name in self.members.living):
            self._pull = contact.name, "", PULL_TRIES
            yield PULL, b"", [contact.name]

    def heard(self, contact: Contact, kind: int, payload: bytes) -> Frames:
        members, sender = self.members, [contact.name]
        if kind == PULL:
            if not payload:
                yield PULSE, members.own.encode(), sender
            at = bisect_right(self._names, payload.decode(errors="replace"))
            yield PAGE, _packed(members.living[name] for name in self._names[at : at + 100])[0], sender
            return
        own, corrections, claims = members.own, [], list(decode_members(payload))
        for claim in claims:
            known = members.get(claim.name)
            if known is members.own and claim.life != known.life and claim.state <= SUSPECT:
                self._rivals = [_seen_from(contact, claim).place]
            elif known and known.state != ALIVE and claim.state == ALIVE and claim[:3] < known[:3]:
                corrections.append(known)
            # A newcomer's pages are news to nobody else. Those from across a partition are.
            members.merge(_seen_from(contact, claim), is_news=kind != PAGE or known is not None)
        members.move(contact.name, contact.place)
        if members.own != own:
            corrections.insert(0, members.own)
        if corrections:
            yield PULSE, _packed(corrections)[0], sender
        if kind == PAGE and self._pull and self._pull[0] == contact.name:
            if not claims:
                self._pull = None
            elif claims[-1].name > self._pull[1]:
                self._pull = contact.name, claims[-1].name, PULL_TRIES
                yield PULL, claims[-1].name.encode(), sender
        self._follow_changes()

    def pulse(self, pulses: int, silences: dict[str, int]) -> Frames:
        members = self.members
        self._suspect(silences)
        news, told = _packed(filter(None, map(members.get, sorted(members.news, key=members.news.__getitem__)[::-1])))
        if len(told) == len(members.news):  # With a backlog, an answer to a suspicion may be waiting its turn.
            members.age_suspicions()
        members.tell(told)
        self._follow_changes()
        if not pulses % SLICE_PULSES:
            some = self._rng.sample(self._names, min(SLICE_MEMBERS, len(self._names)))
            news += _packed([members.own, *(members.living[name] for name in some)], ROOM - len(news))[0]
        if news:
            yield PULSE, news, self._listeners
        if self._pull:
            name, after, tries = self._pull
            self._pull = (name, after, tries - 1) if tries else None
            yield PULL, after.encode(), [name]

    def leave(self) -> Frames:
        self.members.leave()
        yield PULSE, self.members.own.encode(), list(self.wanted)

    def take_rivals(self) -> list[Place]:
        rivals, self._rivals = self._rivals, []
        return rivals

    def _suspect(self, silences: dict[str, int]) -> None:
        """A member that keeps refuting it is only out of our own reach, so each suspicion waits twice as long."""
        self._patience = {name: pulses for name, pulses in self._patience.items() if silences.get(name, 0) > 1}
        for name, silence in silences.items():
            if silence >= self._patience.get(name, SUSPECT_PULSES) and self.members.living[name].state == ALIVE:
                self._patience[name] = silence + min(silence, 32 * SUSPECT_PULSES)
                self.members.suspect(name)

    def _follow_changes(self) -> None:
        if self.members.changes:
            self.choose_again()

    def choose_again(self) -> None:
        members = self.members
        self.events += members.changes
        members.changes.clear()
        self._names, self.size = sorted(members.living), len(members.living) + 1
        self._listeners = sorted(neighbours_on_rings(members.own.name, self._names, GOSSIP_DEGREE))
        self.neighbours = self._choose(self._names)
        self.wanted = dict.fromkeys([*self._listeners, *(name for name in self.neighbours if name in members.living)])


def _seen_from(teller: Contact, claim: Member) -> Member:
    """A member that the teller reaches on loopback is on the teller's host."""
    if claim.place == NOWHERE:
        return claim._replace(place=teller.place)
    if _is_loopback(claim.place) and not _is_loopback(teller.place):
        return claim._replace(place=(teller.place[0], claim.place[1]))
    return claim


def _is_loopback(place: Place) -> bool:
    return place[0].startswith("127.") or place[0] == "::1"


def _packed(members: Iterable[Member], room: int = ROOM) -> tuple[bytes, list[str]]:
    """As many as fit, and their names."""
    data, names = b"", []
    for member in members:
        if len(data) + len(entry := member.encode()) > room:
            break
        data += entry
        names.append(member.name)
    return data, names
