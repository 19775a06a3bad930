"""Which life of which agent a datagram comes from, and where that agent now is.

A source is drawn at random for each life, and means nothing until a handshake ties it to a name:

    A → B   hello
    B → A   hello, echoing the header of A's       A now knows that B is there, and is no recording
    A → B   hello, echoing the header of B's       and so does B

Only datagrams that are later than the handshake are taken. So nothing recorded in an earlier deployment, or in an
earlier life of either agent, can be played back. A contact's address is that of its latest datagram.
"""

from collections import deque
from dataclasses import dataclass

from saddlenet_protocol.fleet import Place
from saddlenet_protocol.sealing import SOURCE_END, Opener, Rejected, Sealer, Secrets, serial_of, source_of

CONTEXT = b"fleet"

FRESH_PULSES = 120
"""How long a hello may take to be answered."""


@dataclass(eq=False, slots=True)
class Contact:
    name: str
    opener: Opener
    place: Place
    since_serial: int
    """Our own serial at the handshake. A hello that answers an earlier datagram cannot displace this life."""
    displaced: bytes = b""
    """The source of the life before this one."""
    silent_pulses: int = 0
    lag: int = 0
    """How many rounds behind ours its last datagram was."""
    slow_pulses: int = 0
    was_sent_to: bool = False
    """In this pulse."""


class Contacts:
    def __init__(self, secrets: Secrets, sealer: Sealer) -> None:
        self._secrets, self._sealer = secrets, sealer
        self.by_name: dict[str, Contact] = {}
        self._by_source: dict[bytes, Contact] = {}
        self._serials = deque([sealer.serial], FRESH_PULSES)
        self._forgotten: dict[str, int] = {}
        """`since_serial` for names that were dropped so lately that their handshakes would still count as fresh."""

    def rekey(self, secrets: Secrets) -> None:
        self._secrets = secrets
        self._sealer.rekey(secrets)
        for contact in self.by_name.values():
            contact.opener.rekey(secrets)

    def open(self, data: bytes, place: Place | None) -> tuple[Contact | None, Opener, bytes]:
        """The contact, if the source is known, and the frame. Raises `Rejected`."""
        contact = self._by_source.get(source := source_of(data))
        opener = contact.opener if contact else Opener(self._secrets, CONTEXT, source)
        frame = opener.open(data)
        if source == self._sealer.source:
            raise Rejected("own")
        if contact:
            contact.silent_pulses = 0
            if place and serial_of(data) == opener.serial:
                contact.place = place
        return contact, opener, frame

    def is_fresh(self, echo: bytes, name: str) -> bool:
        """Whether a hello with this echo was written since that name's last handshake, and not long ago."""
        contact = self.by_name.get(name)
        least = max(self._serials[0], contact.since_serial if contact else self._forgotten.get(name, 0))
        return echo[SOURCE_END - 8 : SOURCE_END] == self._sealer.source and serial_of(echo) >= least

    def bind(self, name: str, opener: Opener, place: Place) -> Contact:
        earlier = self.by_name.get(name)
        if earlier:
            del self._by_source[earlier.opener.source]
        opener.refuse_the_past()
        contact = Contact(name, opener, place, self._sealer.serial, earlier.opener.source if earlier else b"")
        self.by_name[name] = self._by_source[opener.source] = contact
        return contact

    def forget(self, name: str) -> None:
        del self._by_source[self.by_name.pop(name).opener.source]
        self._forgotten[name] = self._sealer.serial

    def pulse(self) -> None:
        self._serials.append(self._sealer.serial)
        self._forgotten = {name: serial for name, serial in self._forgotten.items() if serial > self._serials[0]}
        for contact in self.by_name.values():
            contact.silent_pulses += 1
