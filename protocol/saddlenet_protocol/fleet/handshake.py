"""Says hello, answers it, and decides whom to play with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from pydantic import ValidationError

from saddlenet_protocol import WIRE_VERSION
from saddlenet_protocol.datagrams import FRAME_HEAD, INTRODUCTION, Codec
from saddlenet_protocol.fleet import HELLO, Place, shown
from saddlenet_protocol.fleet.contacts import Contact, Contacts
from saddlenet_protocol.fleet.hello import SOFT, Hello, Refusal, disagreement
from saddlenet_protocol.fleet.troubles import Troubles
from saddlenet_protocol.sealing import HEADER_BYTES, MAGIC, Opener, Rejected

MOST_ANSWERS = 200
"""To those who are not contacts, in one pulse."""

_EDGE_LIMIT = f"{SOFT}the limit of their edge"
_REFUSALS = {
    "unlisted": "does not have this agent among its neighbours. Give both the same graph and peers",
    "busy": "is still finishing an earlier play of this experiment",
    "settings": "has other settings",
}


@dataclass(frozen=True)
class Terms:
    """Who an agent is, and how it plays."""

    name: str
    settings: Mapping[str, str]
    """Those to be compared with another agent's."""
    edge_limits: Mapping[str, str]
    last_round: int
    may_skip: bool
    """Whether an agent that is far behind leaves rounds out, even after it has begun."""
    slow_rounds: int
    """An agent that stays so many rounds behind cannot keep up."""


class Standing(Protocol):
    """Where the handshake's own agent stands with others."""

    @property
    def round(self) -> int: ...

    def heard_from(self, name: str) -> int: ...

    def refusal(self, name: str) -> Refusal | None: ...


class Handshake:
    def __init__(
        self, terms: Terms, standing: Standing, codec: Codec, contacts: Contacts, outbox: list[tuple[bytes, Place]]
    ) -> None:
        self._terms, self._codec, self._contacts, self._outbox = terms, codec, contacts, outbox
        self._standing = standing
        self.troubles = Troubles()
        self.disagreements: dict[str, str] = {}
        """With contacts that play all the same."""
        self.elder: Place | None = None
        """Where another agent has had this name for longer. This one must then stop."""
        self.own_places: set[Place] = set()
        """Addresses at which this agent has reached itself."""
        self.age_s = 0.0
        self._called: set[Place] = set()
        self._answers = 0

    def pulse(self) -> None:
        self.troubles.pulse()
        self._called.clear()
        self._answers = 0
        self.disagreements = {name: text for name, text in self.disagreements.items() if name in self._contacts.by_name}

    def call(self, place: Place, answering: bytes = b"") -> None:
        """Once in a pulse at most."""
        if place not in self._called and place not in self.own_places and (not answering or self._may_answer()):
            self._called.add(place)
            self._say(place, "", echo=answering[:HEADER_BYTES].hex(), asks=True)

    def receive(self, data: bytes, frame: bytes, opener: Opener, place: Place) -> tuple[Contact, int] | None:
        """Take a hello. If it makes a new contact, returns that and the first round that this agent may play."""
        try:
            hello = Hello.model_validate_json(frame[FRAME_HEAD:])
        except ValidationError:
            raise Rejected("malformed") from None
        name, known = hello.name, self._contacts.by_name.get(hello.name)
        is_known = known is not None and known.opener is opener
        is_fresh = not is_known and self._contacts.is_fresh(bytes.fromhex(hello.echo), name)
        refusal, contact, rival = self._standing.refusal(name), None, None
        if hello.rival and (is_fresh or is_known):
            self.call(hello.rival)
        if is_fresh and name == self._terms.name:
            self._meet_namesake(hello, place)
        elif is_fresh and self._accepts(hello, refusal, shown(place)):
            if known and known.displaced == opener.source:  # The life before has answered, so both are there.
                rival = known.place
                self.troubles.note(name, "name", _claimed(place, rival))
            contact = self._contacts.bind(name, opener, place)
            self.troubles.clear(shown(place))
        if (hello.asks or rival) and (is_known or is_fresh or self._may_answer()):
            refusal = None if is_known else refusal
            self._say(place, name, echo=data[:HEADER_BYTES].hex(), asks=not hello.echo, refusal=refusal, rival=rival)
        if contact is None:
            return None
        # No round is published twice, and none that the other has left behind.
        round = int.from_bytes(frame[1:FRAME_HEAD], "little")
        return contact, round if round > hello.heard + 2 else hello.heard + 1

    def reject(self, rejection: Rejected, data: bytes, place: Place) -> None:
        """Bytes that cannot be opened get an introduction, which shows their sender why nothing else comes."""
        if rejection.reason == "own":
            self.own_places.add(place)
        elif data.startswith(MAGIC) and len(data) >= INTRODUCTION.size:
            if data[len(MAGIC)] != WIRE_VERSION:
                self.note_format(shown(place), data[len(MAGIC)])
            elif rejection.reason == "forged" or data[:12] == self._codec.introduction[:12]:
                self.troubles.note(shown(place), "credential", "has another credential. Copy the same file to both")
            if rejection.reason in ("forged", "version") and len(data) > INTRODUCTION.size and self._may_answer():
                self._outbox.append((self._codec.introduction, place))

    def note_format(self, who: str, theirs: int) -> None:
        text = (
            f"speaks wire format {theirs}, and this one {WIRE_VERSION}. Install the same release of saddlenet on both"
        )
        self.troubles.note(who, "version", text)

    def _accepts(self, hello: Hello, refusal: Refusal | None, place: str) -> bool:
        name, own, theirs = hello.name, dict(self._terms.settings), dict(hello.settings)
        if hello.edge_limit and name in self._terms.edge_limits:
            own[_EDGE_LIMIT], theirs[_EDGE_LIMIT] = self._terms.edge_limits[name], hello.edge_limit
        differs = disagreement(own, theirs)
        if differs and differs.is_fatal:
            self.troubles.note(name, "settings", f"has other settings, so the two do not play: {differs.text}", place)
        elif refusal == "unlisted":
            text = "calls, and is not a neighbour. Give both the same graph and peers"
            self.troubles.note(name, "unlisted", text, place)
        elif why := refusal or hello.refusal:
            self.troubles.note(name, why, _REFUSALS[why], place)
        else:
            if getattr(self.troubles.current.get(name), "kind", None) != "name":
                self.troubles.clear(name)
            self.disagreements.pop(name, None)
            if differs:
                self.disagreements[name] = f"has other settings, and the two disagree on what to keep: {differs.text}"
            return True
        return False

    def _meet_namesake(self, hello: Hello, place: Place) -> None:
        if hello.age > self.age_s:
            self.elder = place
        else:
            self.troubles.note(shown(place), "name", "also claims this agent's name. Give each host a name of its own")

    def _say(self, place: Place, to: str, **fields: object) -> None:
        terms = self._terms
        own = {"name": terms.name, "age": self.age_s, "settings": terms.settings}
        pair = {"heard": self._standing.heard_from(to), "edge_limit": terms.edge_limits.get(to)}
        text = Hello.model_validate(own | pair | fields).model_dump_json(exclude_defaults=True)
        self._outbox.append((self._codec.encode(HELLO, self._standing.round, text.encode()), place))

    def _may_answer(self) -> bool:
        self._answers += 1
        return self._answers <= MOST_ANSWERS


def _claimed(first: Place, second: Place) -> str:
    return f"is claimed by two hosts, {shown(first)} and {shown(second)}. Give each a name of its own"
