"""The messages between an agent and the coordinator, and their framing.

    "SC" | version u16 | message length u32 | arrays length u32 | message as JSON | packed arrays

A run goes Hello → Role → Ready → Neighbours, then Records and Stored in turn, then Done → Stop.
"""

import struct
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from saddlenet.core import limits
from saddlenet_protocol import WIRE_VERSION, version_mismatch

HEADER = struct.Struct("<2sHII")
MAX_MESSAGE_BYTES = 1 << 26
MAX_ARRAY_BYTES = 1 << 28
MOST_OTHER_HOSTS = 7
REPORT_S = 0.7
"""How often an agent reports, unless its role says otherwise."""
_MAGIC = b"SC"

Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]
Host = Annotated[str, Field(min_length=1, max_length=255)]
Port = Annotated[int, Field(ge=1, le=65535)]
OtherHosts = Annotated[list[Host], Field(max_length=MOST_OTHER_HOSTS)]
Round = Annotated[int, Field(ge=0, le=limits.ROUNDS + 1)]
Count = Annotated[int, Field(ge=0, lt=1 << 48)]
Seconds = Annotated[float, Field(ge=0, lt=1e9)]
ByNeighbour = Annotated[list[Seconds], Field(max_length=limits.NEIGHBOURS)]


class ProtocolError(Exception):
    """The other side sent something that the protocol does not allow."""


class VersionMismatch(ProtocolError):
    def __init__(self, theirs: int) -> None:
        super().__init__(version_mismatch("the other side", theirs))


class _Message(BaseModel):
    # Unknown fields are ignored, so that a later release can add some within one wire version.
    model_config = ConfigDict(frozen=True, strict=True)


class Claim(_Message):
    """One life of one role. `life` grows each time that the role is handed out."""

    run: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    name: Name
    life: Annotated[int, Field(ge=1, lt=1 << 20)]


class Vitals(_Message):
    """How an agent spent its last few `seconds`. It serves those who watch the run, and decides nothing."""

    seconds: Seconds
    rounds: Count
    overdue: Count
    """Rounds whose slot was over before their work was."""
    held_s: Seconds
    """Time in which it was at its own work, or not running."""
    longest_s: Seconds
    """The longest stretch of that."""
    step_s: Seconds
    """Its own work for one round, as a mean of the last few."""
    still_s: Seconds
    """Time since it began to wait in its latest round."""
    waited_s: ByNeighbour
    unanswered_s: ByNeighbour
    """How long it has asked each neighbour without hearing from it."""


# From the agent


class Hello(_Message):
    type: Literal["hello"] = "hello"
    pid: Count
    host: Host
    port: Port
    """Where neighbours reach this agent, by UDP and by TCP."""
    wants: Name | None = None
    holds: Claim | None = None
    """The role that it is still playing, if its last connection broke."""
    other_hosts: OtherHosts = []
    """Where else neighbours may try that port."""
    listens: Literal["loopback", "loopback-by-default", "beyond"] = "beyond"


class Ready(_Message):
    type: Literal["ready"] = "ready"


class Records(_Message):
    """Its arrays are a packed `Batch`, and now and then its `bookmarks`."""

    type: Literal["records"] = "records"
    first: Round
    last: Round
    traffic: Annotated[dict[Name, Count], Field(max_length=64)]
    vitals: Vitals | None = None


class Heartbeat(_Message):
    type: Literal["heartbeat"] = "heartbeat"
    vitals: Vitals | None = None


class Notice(_Message):
    """A warning for the user. The coordinator may send one too, for the agent's log."""

    type: Literal["notice"] = "notice"
    text: str


class Done(_Message):
    type: Literal["done"] = "done"


class Failure(_Message):
    """The agent cannot go on, so the run must stop."""

    type: Literal["failure"] = "failure"
    text: str


# From the coordinator


class Role(_Message):
    """Its arrays are the groups `agents`, `coupling`, `loss` and, unless `round` is 1, `checkpoint` and `bookmarks`."""

    type: Literal["role"] = "role"
    claim: Claim
    experiment: dict[str, Any]
    neighbours: Annotated[list[Name], Field(max_length=limits.NEIGHBOURS)]
    span: Annotated[int, Field(ge=1, le=limits.SPAN_ROUNDS)]
    fleet: Annotated[int, Field(ge=1, le=limits.PROCESSES)]
    round: Round
    report_s: Annotated[float, Field(ge=0.1, le=60)] = REPORT_S
    """How often to send finished rounds, or else a heartbeat. It is about the most that a kill can cost."""


class Neighbours(_Message):
    """Where some neighbours are. The first of these starts the rounds."""

    type: Literal["neighbours"] = "neighbours"
    addresses: dict[Name, tuple[Host, Port]]
    other_hosts: dict[Name, OtherHosts] = {}


class Widen(_Message):
    """Agents may be on other hosts, so this one is to listen beyond loopback, and join again."""

    type: Literal["widen"] = "widen"


class Stored(_Message):
    """Records up to this round are safe. In answer to a Hello, it also confirms the role held."""

    type: Literal["stored"] = "stored"
    round: Round


class Stop(_Message):
    """The role is over. The agent sends its last records and closes the connection."""

    type: Literal["stop"] = "stop"


class Refusal(_Message):
    type: Literal["refusal"] = "refusal"
    text: str


Message = (
    Hello | Ready | Records | Heartbeat | Notice | Done | Failure | Role | Neighbours | Widen | Stored | Stop | Refusal
)
_MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


class Frame(NamedTuple):
    message: Message
    arrays: bytes = b""

    def encode(self) -> bytes:
        text = self.message.model_dump_json().encode()
        return HEADER.pack(_MAGIC, WIRE_VERSION, len(text), len(self.arrays)) + text + self.arrays


def decode_header(header: bytes) -> tuple[int, int]:
    """The lengths of the message and the arrays that follow."""
    magic, version, message_bytes, array_bytes = HEADER.unpack(header)
    if magic != _MAGIC:
        raise ProtocolError("the other side does not speak saddlenet's control protocol")
    if version != WIRE_VERSION:
        raise VersionMismatch(version)
    if message_bytes > MAX_MESSAGE_BYTES or array_bytes > MAX_ARRAY_BYTES:
        raise ProtocolError(f"a frame of {message_bytes + array_bytes:,} bytes is over the limit")
    return message_bytes, array_bytes


def decode_message(text: bytes) -> Message:
    try:
        return _MESSAGES.validate_json(text)
    except ValidationError as error:
        raise ProtocolError(f"a malformed control message: {error.errors()[0]['msg']}") from None
