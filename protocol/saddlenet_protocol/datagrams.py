"""The messages between neighbours.

    "SN" | version u8 | kind u8 | run 8 bytes | sender u64 | round u64 | serial u64 | part u16 | payload | MAC

Numbers are little-endian. The MAC is 16 bytes of keyed BLAKE2s over all that precedes it. The header does
not name the receiver, so one signed datagram serves every neighbour. Where a learner has a part for each link,
the MAC of its messages also covers the receiver's id, so that none can be passed off as meant for another.

A greeting of any wire format begins with the same first 20 bytes, by which a peer of another is named.
"""

import hashlib
import math
import struct
from hmac import compare_digest
from typing import NamedTuple, Self

from saddlenet.core.randomness import digest
from saddlenet.experiment.plan import Block
from saddlenet_protocol import WIRE_VERSION

MAX_BYTES = 1200

DECISION = 1
"""A learner's message as float64, or one part of a long one. It begins with the decision."""
SKIP = 2
"""Marker: this round's decision was dropped on purpose."""
ASK = 3
"""Marker: the sender is in this round, and is waiting for the receiver."""
HERE = 4
"""Marker: the answer to ASK, with the sender's latest round."""
GREETING = 5
"""Over TCP: the latest round heard from the receiver (u64), then any message for round 1, whole."""

_MAGIC = b"SN"
_HEADER = struct.Struct("<3sB8sQQQH")
_PREFIX = _MAGIC + bytes([WIRE_VERSION])
_HEADER_BYTES = _HEADER.size
_MAC_BYTES = 16
OVERHEAD = _HEADER_BYTES + _MAC_BYTES
PART_BYTES = (MAX_BYTES - OVERHEAD) // 8 * 8
MOST_NUMBERS = 65_536
"""In one message. That is 459 datagrams, about all that a kernel's buffer takes from a few neighbours at once."""
HEARD_ROUND = struct.Struct("<Q")
_INTRODUCTION = struct.Struct("<2sB9xQ")

Message = tuple[int, int, int, int, int, bytes]
"""Kind, sender, round, serial, part and payload."""


class Rejected(Exception):
    """Bytes that must change nothing. `reason` is the name under which they are counted."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def sender_id(name: str) -> int:
    return digest(name)


class MessageForm(NamedTuple):
    """What the wire needs to know of a learner's message."""

    numbers: int
    for_each_link: bool = False
    in_greeting: bool = True
    """If not, it needs the first feedback, and goes over UDP in round 1 as in any other."""

    @property
    def udp_bytes(self) -> int:
        """Of all its datagrams together."""
        return 8 * self.numbers + OVERHEAD * math.ceil(8 * self.numbers / PART_BYTES)

    @classmethod
    def of(cls, block: Block) -> Self:
        return cls(block.layout.message_size, bool(block.layout.to_each), not block.design.algorithm.observes)


class Codec:
    """Signs one agent's messages and checks its neighbours', for one run.

    Each message gets the next serial number. A restarted agent must begin above all that it has used.
    """

    def __init__(self, run: bytes, key: bytes, name: str, form: MessageForm, first_serial: int = 1) -> None:
        self._run, self._sender, self._serial = run, sender_id(name), first_serial
        self._mac = hashlib.blake2s(key=key, digest_size=_MAC_BYTES)
        self.form, self.message_bytes = form, 8 * form.numbers
        self._addressed = (DECISION, GREETING) if form.for_each_link else ()
        self._starts = range(0, self.message_bytes, PART_BYTES)
        self.parts = len(self._starts)
        self.greeting_bytes = OVERHEAD + HEARD_ROUND.size + self.message_bytes * form.in_greeting
        self.introduction = _INTRODUCTION.pack(_MAGIC, WIRE_VERSION, self._sender)
        """The answer to a greeting of another wire format. It is not signed, and says only who speaks which."""
        # The payload that each kind and part must have.
        self._lengths = {(DECISION, k): min(PART_BYTES, self.message_bytes - at) for k, at in enumerate(self._starts)}
        self._lengths |= {(SKIP, 0): 0, (ASK, 0): 0, (HERE, 0): 0, (GREETING, 0): self.greeting_bytes - OVERHEAD}

    def encode(self, kind: int, round: int, payload: bytes = b"", part: int = 0, receiver: int = 0) -> bytes:
        body = _HEADER.pack(_PREFIX, kind, self._run, self._sender, round, self._serial, part) + payload
        self._serial += 1
        mac = self._mac.copy()
        mac.update(body)
        if kind in self._addressed:
            mac.update(receiver.to_bytes(8, "little"))
        return body + mac.digest()

    def encode_message(self, round: int, message: bytes, receiver: int = 0) -> list[bytes]:
        if self.parts == 1:
            return [self.encode(DECISION, round, message, 0, receiver)]
        return [
            self.encode(DECISION, round, message[at : at + PART_BYTES], k, receiver)
            for k, at in enumerate(self._starts)
        ]

    def decode(self, data: bytes) -> Message:
        """Raises `Rejected` unless `data` is a well-formed, authentic message of this run."""
        if len(data) < OVERHEAD:
            raise Rejected(_fault(data))
        prefix, kind, run, sender, round, serial, part = _HEADER.unpack_from(data)
        if prefix != _PREFIX:
            raise Rejected(_fault(data))
        if run != self._run:
            raise Rejected("other_run")
        payload = data[_HEADER_BYTES:-_MAC_BYTES]
        if self._lengths.get((kind, part)) != len(payload):
            raise Rejected("malformed")
        mac = self._mac.copy()
        mac.update(data[:-_MAC_BYTES])
        if kind in self._addressed:
            mac.update(self._sender.to_bytes(8, "little"))
        if not compare_digest(mac.digest(), data[-_MAC_BYTES:]):
            raise Rejected("forged")
        # Only a number whose top byte is 0x7F or 0xFF can be infinite or NaN.
        tops = payload[7::8]
        if (0x7F in tops or 0xFF in tops) and _has_non_finite(payload):
            raise Rejected("non_finite")
        return kind, sender, round, serial, part, payload


def other_format(data: bytes) -> tuple[int, int] | None:
    """The wire format and the sender that some bytes claim, if that format is not ours."""
    if len(data) < _INTRODUCTION.size:
        return None
    magic, version, sender = _INTRODUCTION.unpack_from(data)
    return (version, sender) if magic == _MAGIC and version != WIRE_VERSION else None


def _fault(data: bytes) -> str:
    other_version = data[:2] == _MAGIC and len(data) > 2 and data[2] != WIRE_VERSION
    return "version" if other_version else "malformed"


def _has_non_finite(payload: bytes) -> bool:
    return any(top & 0x7F == 0x7F and below >= 0xF0 for top, below in zip(payload[7::8], payload[6::8], strict=True))
