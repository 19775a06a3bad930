"""The frames that neighbours seal and send to each other.

    kind u8 | round u40 | part u16, if messages are split | receiver u32, if they differ by link | payload

Numbers are little-endian. A frame that does not name its receiver is sealed once for every neighbour.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from saddlenet.core.randomness import digest
from saddlenet.experiment.messages import as_float32
from saddlenet.experiment.plan import Block
from saddlenet_protocol import WIRE_VERSION
from saddlenet_protocol.sealing import MAGIC, SEALING_BYTES, Rejected, Sealer

MAX_BYTES = 1200

DECISION = 1
"""A learner's message, or one part of a long one. It begins with the decision."""
SKIP = 2
"""Marker: this round's decision was dropped on purpose."""
ASK = 3
"""Marker: the sender is in this round, and is waiting for the receiver."""
HERE = 4
"""Marker: the answer to ASK, with the sender's latest round."""
GREETING = 5
"""Over TCP: the latest round heard from the receiver (u64), then any message for round 1, whole, and under
`always` the round (u64) and the numbers of the receiver's last decision."""

FRAME_HEAD = 6
OVERHEAD = SEALING_BYTES + FRAME_HEAD
"""All of a marker, and the least that is added to a message."""
_PART_NUMBER, _RECEIVER = 2, 4
PART_BYTES = (MAX_BYTES - OVERHEAD - _PART_NUMBER - _RECEIVER) // 8 * 8
MOST_NUMBERS = 65_536
"""In one message. That is 456 datagrams, about all that a kernel's buffer takes from a few neighbours at once."""
HEARD_ROUND = struct.Struct("<Q")

INTRODUCTION = struct.Struct("<2sB9xQ")
"""Magic, wire format and sender, where every wire format has them. Nothing authenticates it."""

Frame = tuple[int, int, int, bytes]
"""Kind, round, part and payload. Its numbers are float64, whatever they travel as."""


def sender_id(name: str) -> int:
    return digest(name)


class MessageForm(NamedTuple):
    """What the wire needs to know of a learner's message."""

    numbers: int
    for_each_link: bool = False
    in_greeting: bool = True
    """If not, it goes over UDP in round 1 as in any other."""
    recalled: int = 0
    """The numbers of the receiver's own last decision that a greeting hands back, so that a restart need not jump."""
    number_bytes: int = 8

    @property
    def bytes(self) -> int:
        return self.number_bytes * self.numbers

    @property
    def parts(self) -> int:
        return math.ceil(self.bytes / PART_BYTES)

    @property
    def udp_bytes(self) -> int:
        """Of all its datagrams together."""
        return self.bytes + self.parts * (OVERHEAD + _PART_NUMBER * (self.parts > 1) + _RECEIVER * self.for_each_link)

    @classmethod
    def of(cls, block: Block) -> Self:
        design, layout = block.design, block.layout
        recalled = block.dimension if design.constraint.always else 0
        return cls(
            layout.message_size,
            bool(layout.to_each),
            not design.algorithm.observes,
            recalled,
            design.messages.number_bytes,
        )


class Codec:
    """Writes and seals one agent's frames, and reads its neighbours'."""

    def __init__(self, sealer: Sealer, name: str, form: MessageForm) -> None:
        self.form, self.sealer, self._seal = form, sealer, sealer.seal
        self.message_bytes, self.parts = 8 * form.numbers, form.parts
        self._is_narrow = form.number_bytes == 4
        self.introduction = INTRODUCTION.pack(MAGIC, WIRE_VERSION, sender_id(name))
        self._own = self._address(sender_id(name))
        self._starts = range(0, form.bytes, PART_BYTES)
        greeting = HEARD_ROUND.size + self.message_bytes * form.in_greeting + 8 * (form.recalled and 1 + form.recalled)
        self.greeting_bytes = INTRODUCTION.size + OVERHEAD + len(self._own) + greeting
        # The payload that each kind and part must have.
        self._lengths = {(DECISION, k): min(PART_BYTES, form.bytes - at) for k, at in enumerate(self._starts)}
        self._lengths |= {(SKIP, 0): 0, (ASK, 0): 0, (HERE, 0): 0, (GREETING, 0): greeting}

    def encode(self, kind: int, round: int, rest: bytes = b"") -> bytes:
        return self._seal((round << 8 | kind).to_bytes(FRAME_HEAD, "little") + rest)

    def encode_message(self, round: int, message: bytes, receiver: int = 0) -> list[bytes]:
        address = self._own and self._address(receiver)
        if self._is_narrow:
            message = _narrowed(message)
        if self.parts == 1:
            return [self.encode(DECISION, round, address + message)]
        return [
            self.encode(DECISION, round, k.to_bytes(_PART_NUMBER, "little") + address + message[at : at + PART_BYTES])
            for k, at in enumerate(self._starts)
        ]

    def encode_greeting(
        self, round: int, heard_round: int, message: bytes, receiver: int, recall: bytes = b""
    ) -> bytes:
        if self._is_narrow:
            message = _widened(_narrowed(message))
        rest = self._address(receiver) + HEARD_ROUND.pack(heard_round) + message * self.form.in_greeting + recall
        return self.introduction + self.encode(GREETING, round, rest)

    def read(self, frame: bytes) -> Frame:
        """Raises `Rejected` unless the frame is well formed, and meant for this agent."""
        head, part, payload = int.from_bytes(frame[:FRAME_HEAD], "little"), 0, frame[FRAME_HEAD:]
        kind = head & 0xFF
        if self.parts > 1 and kind == DECISION:
            part, payload = int.from_bytes(payload[:_PART_NUMBER], "little"), payload[_PART_NUMBER:]
        if self._own and kind in (DECISION, GREETING):
            if not payload.startswith(self._own):
                raise Rejected("forged")
            payload = payload[_RECEIVER:]
        if self._lengths.get((kind, part)) != len(payload):
            raise Rejected("malformed")
        if self._is_narrow and kind == DECISION:
            payload = _widened(payload)
        # Only a number whose top byte is 0x7F or 0xFF can be infinite or NaN.
        tops = payload[7::8]
        if (0x7F in tops or 0xFF in tops) and _has_non_finite(payload):
            raise Rejected("non_finite")
        return kind, head >> 8, part, payload

    def expect(self, neighbours: Sequence[str]) -> None:
        """Learn whose datagrams to open."""

    def open(self, data: bytes) -> tuple[int, bytes]:
        """The sender's id and the frame. Only a `RunCodec` can tell the sender: a fleet has its `Contacts` for that."""
        raise Rejected("stranger")

    def _address(self, receiver: int) -> bytes:
        return receiver.to_bytes(8, "little")[: _RECEIVER * self.form.for_each_link]


def other_format(data: bytes) -> tuple[int, int] | None:
    """The wire format and the sender that some bytes claim, if that format is not ours."""
    if len(data) < INTRODUCTION.size:
        return None
    magic, version, sender = INTRODUCTION.unpack_from(data)
    return (version, sender) if magic == MAGIC and version != WIRE_VERSION else None


def _narrowed(message: bytes) -> bytes:
    try:
        return struct.pack(f"<{len(message) // 8}f", *memoryview(message).cast("d"))
    except OverflowError:
        return as_float32(np.frombuffer(message)).tobytes()


def _widened(payload: bytes) -> bytes:
    return struct.pack(f"<{len(payload) // 4}d", *memoryview(payload).cast("f"))


def _has_non_finite(payload: bytes) -> bool:
    return any(top & 0x7F == 0x7F and below >= 0xF0 for top, below in zip(payload[7::8], payload[6::8], strict=True))
