"""One agent with no coordinator, as a state machine.

A driver feeds it datagrams with `receive`, calls `pulse` at a steady pace, and sends what `take_outbox` gives. It
plays rounds on `exchange` as with a coordinator, calling `catch_up` before each. The exchange's
neighbours are always `neighbours`, which in a fleet may change at any call.
"""

from collections import Counter

from saddlenet_protocol.datagrams import FRAME_HEAD, GREETING, Codec
from saddlenet_protocol.fleet import FAREWELL, HELLO, PULSE, Place, shown
from saddlenet_protocol.fleet.contacts import Contact, Contacts
from saddlenet_protocol.fleet.directory import Directory, Frames
from saddlenet_protocol.fleet.handshake import Handshake, Terms
from saddlenet_protocol.fleet.hello import Refusal
from saddlenet_protocol.fleet.troubles import TOO_SLOW, Trouble
from saddlenet_protocol.rounds.exchange import Exchange
from saddlenet_protocol.rounds.peer import MOST_AHEAD, Peer
from saddlenet_protocol.sealing import Rejected, Secrets

CALL_PULSES = 3
SILENT_PULSES = 8
"""After so many pulses without a datagram an agent is called again, and after so many it counts as silent."""

SLOW_PULSES = 4
"""For how long an agent must lag before it counts as slow."""


class Node:
    def __init__(
        self, terms: Terms, secrets: Secrets, codec: Codec, exchange: Exchange, directory: Directory, now: float
    ) -> None:
        self.terms, self.exchange, self.directory, self._codec = terms, exchange, directory, codec
        self._outbox: list[tuple[bytes, Place]] = []
        self.contacts = Contacts(secrets, codec.sealer)
        self.handshake = Handshake(terms, self, codec, self.contacts, self._outbox)
        self.neighbours: list[str] = []
        self.has_begun = False
        self.finished: set[str] = set()
        """Those who have played their last round. A new life of theirs belongs to the next play of the experiment."""
        self.rejected: Counter[str] = Counter()
        self.pulses = self._slow_pulses = 0
        self._born = now
        self._peers: dict[str, Peer] = {}
        self._unmet_pulses: dict[str, int] = {}
        self._first_round = 1
        self._relink()

    def receive(self, data: bytes, place: Place | None, now: float) -> None:
        """`place` is None for what came over TCP."""
        try:
            contact, opener, frame = self.contacts.open(data, place)
            kind, round = frame[0] if frame else 0, int.from_bytes(frame[1:FRAME_HEAD], "little")
            if contact and round:
                contact.lag = self.exchange.round - round
            if kind == HELLO and place:
                self.handshake.age_s = now - self._born
                if met := self.handshake.receive(data, frame, opener, place):
                    self._meet(*met)
            elif contact is None:
                if place:  # One of the two has restarted, or the end of the handshake was lost.
                    self.handshake.call(place, answering=data)
            elif kind <= GREETING:
                if peer := self._peers.get(contact.name):
                    self.exchange.accept(peer, frame, now)
            elif kind == FAREWELL:
                self.finished.add(contact.name)
            else:
                self._send(self.directory.heard(contact, kind, frame[FRAME_HEAD:]))
                self._relink()
        except Rejected as rejection:
            self.rejected[rejection.reason] += 1
            if place:
                self.handshake.reject(rejection, data, place)

    def pulse(self, now: float) -> None:
        self.pulses += 1
        self.handshake.age_s = now - self._born
        lag = self.exchange.fleet_round(now) - self.exchange.round
        self._slow_pulses = self._slower(self._slow_pulses, lag * (self.has_begun and not self.is_finished))
        self.handshake.pulse()
        self.contacts.pulse()
        contacts, wanted = self.contacts.by_name, self.directory.wanted
        self._unmet_pulses = {name: self._unmet_pulses.get(name, 0) + 1 for name in wanted if name not in contacts}
        self._send(self.directory.pulse(self.pulses, {name: self.silence(name) for name in wanted}))
        self._relink()
        self.call()
        wanted = self.directory.wanted
        idle = [name for name in wanted if name in contacts and not contacts[name].was_sent_to]
        self._send(iter([(FAREWELL, b"", list(wanted)) if self.is_finished else (PULSE, b"", idle)]))
        for name, contact in list(contacts.items()):
            contact.was_sent_to, contact.slow_pulses = False, self._slower(contact.slow_pulses, contact.lag)
            if name not in wanted and contact.silent_pulses >= SILENT_PULSES:
                self.contacts.forget(name)
            elif contact.silent_pulses < CALL_PULSES and not self.directory.knows(name):
                self._send(self.directory.met(contact))  # What was said at the meeting was lost.

    def call(self) -> None:
        """Say hello wherever somebody is missing. Those who have long been silent are called less often."""
        for name in self.directory.wanted:
            contact, silence = self.contacts.by_name.get(name), self.silence(name)
            if (not contact or silence >= CALL_PULSES) and (silence < 5 * SILENT_PULSES or not silence % 4):
                for place in (*self.directory.places(name), *([contact.place] if contact else [])):
                    self.handshake.call(place)
        for place in (*self.directory.to_call(self.pulses), *self.directory.take_rivals()):
            self.handshake.call(place)

    def choose_again(self) -> None:
        """Call when the directory's choice of neighbours would have changed by itself."""
        self.directory.choose_again()
        self._relink()

    def take_outbox(self) -> list[tuple[bytes, Place]]:
        self._address_rounds()
        outbox = self._outbox.copy()
        self._outbox.clear()
        return outbox

    @property
    def is_joining_late(self) -> bool:
        """Whether the others have gone on without this agent, so that there is no sense in waiting for them all."""
        return self._first_round > 1 or any(peer.round > 2 + self.exchange.timing.lead for peer in self.exchange.peers)

    def catch_up(self, now: float) -> int:
        """Call before each round. Returns how many rounds were left out."""
        exchange, before = self.exchange, self.exchange.next_round
        current = min(exchange.fleet_round(now), self.terms.last_round)
        if self.terms.may_skip or not self.has_begun:
            exchange.skip_to(min(self._first_round, self.terms.last_round))
        if not self.has_begun:
            for name, peer in self._peers.items():
                peer.silent = name not in self.contacts.by_name or (peer.silent and self.directory.is_open)
        if self.terms.may_skip and current > exchange.next_round + MOST_AHEAD + exchange.timing.lead:
            exchange.skip_to(current)
        self.has_begun = True
        return exchange.next_round - before

    @property
    def is_finished(self) -> bool:
        return self.has_begun and self.exchange.next_round > self.terms.last_round

    def say_farewell(self) -> None:
        """Tell the others that this agent has finished, if it has."""
        self._send(iter([(FAREWELL, b"", list(self.directory.wanted) * self.is_finished)]))

    def leave(self) -> None:
        for _ in range(3):  # Nothing is acknowledged.
            self.say_farewell()
            self._send(self.directory.leave())

    def silence(self, name: str) -> int:
        contact = self.contacts.by_name.get(name)
        return contact.silent_pulses if contact else self._unmet_pulses.get(name, 0)

    def is_heard(self, name: str) -> bool:
        return name in self.contacts.by_name and self.silence(name) < SILENT_PULSES

    def trouble_with(self, name: str) -> Trouble | None:
        """Of a neighbour."""
        noted, contact = self.handshake.troubles.current, self.contacts.by_name.get(name)
        if name in noted:
            return noted[name]
        if not self.is_heard(name):
            places = map(shown, (*self.directory.places(name), *([contact.place] if contact else [])))
            if found := next((noted[place] for place in places if place in noted), None):
                return found
            if name not in self.directory.wanted:
                return Trouble("silent", "is not in the fleet, and may still be in the way")
            if self.silence(name) < SILENT_PULSES or name in self.finished:
                return None
            return Trouble("silent", "has fallen silent" if contact else "has never answered")
        if name in self.handshake.disagreements:
            return Trouble("settings", self.handshake.disagreements[name])
        if contact and contact.slow_pulses >= SLOW_PULSES:
            return Trouble("slow", TOO_SLOW)
        return None

    @property
    def is_slow(self) -> bool:
        return self._slow_pulses >= SLOW_PULSES

    @property
    def round(self) -> int:
        return self.exchange.round * self.has_begun

    def heard_from(self, name: str) -> int:
        return self._peers[name].round if name in self._peers else 0

    def refusal(self, name: str) -> Refusal | None:
        if not self.directory.admits(name):
            return "unlisted"
        ended = self.is_finished or name in self.finished or self.heard_from(name) >= self.terms.last_round
        return "busy" if ended else None

    def _slower(self, pulses: int, lag: int) -> int:
        """A count that rises while an agent lags, and falls while it does not."""
        return min(max(pulses + (1 if lag > self.terms.slow_rounds else -1), 0), 4 * SLOW_PULSES)

    def _meet(self, contact: Contact, first_round: int) -> None:
        self._first_round = max(self._first_round, first_round)
        self._send(self.directory.met(contact))

    def _relink(self) -> None:
        if self.directory.neighbours != self.neighbours:
            self._address_rounds()
            self.neighbours = self.directory.neighbours
            self.exchange.relink(self.neighbours)
            self._peers = dict(zip(self.neighbours, self.exchange.peers, strict=True))

    def _address_rounds(self) -> None:
        for datagram, index in self.exchange.outbox:
            self._post(datagram, self.neighbours[index])
        self.exchange.outbox.clear()

    def _send(self, frames: Frames) -> None:
        for kind, payload, names in frames:
            datagram = self._codec.encode(kind, self.exchange.round, payload) if names else b""
            for name in names:
                self._post(datagram, name)

    def _post(self, datagram: bytes, name: str) -> None:
        if contact := self.contacts.by_name.get(name):
            contact.was_sent_to = True
            self._outbox.append((datagram, contact.place))
