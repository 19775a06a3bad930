"""Encrypts and authenticates all that passes between neighbours.

    "SN" | version u8 | source 8 bytes | serial u48 | the frame, encrypted | tag 16 bytes

A source is one life of one agent. It has an AES-GCM key of its own, derived from the credential, and numbers its
datagrams. The nonce is the end of the header, so none repeats under a key while no source does. Neither a clock nor
a disk has a part in that.
"""

import hmac
import struct
from collections.abc import Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from saddlenet_protocol import WIRE_VERSION

MAGIC = b"SN"
PREFIX = MAGIC + bytes([WIRE_VERSION])
SOURCE_BYTES = 8
SOURCE_END = len(PREFIX) + SOURCE_BYTES
HEADER_BYTES = SOURCE_END + 6
SEALING_BYTES = HEADER_BYTES + 16
_NONCE_START = HEADER_BYTES - 12
_serial_in = struct.Struct("<IH").unpack_from

WINDOW = 1024
"""How far a datagram may be overtaken, in serial numbers, and still be told from a replay."""
_WINDOW_MASK = (1 << WINDOW) - 1

Secrets = Sequence[bytes]
"""The first seals, and any opens. There are several only while a credential is being replaced."""


class Rejected(Exception):
    """Bytes that must change nothing. `reason` is the name under which they are counted."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class Sealer:
    def __init__(self, secrets: Secrets, context: bytes, source: bytes, first_serial: int = 1) -> None:
        self.source, self.serial = source, first_serial
        self._context, self._start = context, PREFIX + source
        self.rekey(secrets)

    def rekey(self, secrets: Secrets) -> None:
        self._encrypt = _cipher(secrets[0], self._context, self.source).encrypt

    def seal(self, frame: bytes) -> bytes:
        header = self._start + self.serial.to_bytes(6, "little")
        self.serial += 1
        return header + self._encrypt(header[_NONCE_START:], frame, None)


class Opener:
    """Opens the datagrams of one source, each at most once."""

    def __init__(self, secrets: Secrets, context: bytes, source: bytes) -> None:
        self.source, self._context = source, context
        self.serial = 0
        """The highest so far."""
        self._seen = 1
        """Bit k says that serial − k has been seen."""
        self.rekey(secrets)

    def rekey(self, secrets: Secrets) -> None:
        self._decrypts = [_cipher(secret, self._context, self.source).decrypt for secret in secrets]

    def open(self, data: bytes) -> bytes:
        """The frame in a datagram that begins with this source. Raises `Rejected`."""
        if len(data) < SEALING_BYTES:
            raise Rejected("malformed")
        for decrypt in self._decrypts:
            try:
                frame = decrypt(data[_NONCE_START:HEADER_BYTES], data[HEADER_BYTES:], None)
                break
            except InvalidTag:
                pass
        else:
            raise Rejected("forged")
        low, high = _serial_in(data, SOURCE_END)
        gain = (high << 32 | low) - self.serial
        if gain > 0:
            self.serial += gain
            self._seen = (self._seen << gain | 1) & _WINDOW_MASK if gain < WINDOW else 1
        elif gain <= -WINDOW or self._seen >> -gain & 1:
            raise Rejected("replayed")
        else:
            self._seen |= 1 << -gain
        return frame

    def refuse_the_past(self) -> None:
        """Take nothing that is older than the newest so far."""
        self._seen = _WINDOW_MASK


def source_of(data: bytes) -> bytes:
    """Raises `Rejected` unless the bytes could be a datagram of this wire format."""
    if len(data) >= SEALING_BYTES and data.startswith(PREFIX):
        return data[len(PREFIX) : SOURCE_END]
    other_version = data.startswith(MAGIC) and len(data) > len(MAGIC) and not data.startswith(PREFIX)
    raise Rejected("version" if other_version else "malformed")


def serial_of(data: bytes) -> int:
    return int.from_bytes(data[SOURCE_END:HEADER_BYTES], "little")


def _cipher(secret: bytes, context: bytes, source: bytes) -> AESGCM:
    return AESGCM(hmac.digest(secret, b"saddlenet datagrams " + source + context, "sha256"))
