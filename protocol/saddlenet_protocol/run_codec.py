"""Who sent a datagram, in a run with a coordinator.

The coordinator draws the run's id and counts each role's lives, so a source needs no handshake:

    a byte of the run's id | 36 bits of a hash of the run and the name | life u20

Its key also depends on the whole id and the whole name.
"""

from collections.abc import Sequence

from saddlenet.core.randomness import digest
from saddlenet_protocol.datagrams import Codec, MessageForm, sender_id
from saddlenet_protocol.sealing import SOURCE_END, Opener, Rejected, Sealer, Secrets, source_of

_LIFE_BITS = 20


class RunCodec(Codec):
    def __init__(
        self, secrets: Secrets, run: bytes, name: str, form: MessageForm, life: int = 1, first_serial: int = 1
    ) -> None:
        self._secrets, self._run = secrets, run
        source = (self._role(name) << _LIFE_BITS | life).to_bytes(8)
        super().__init__(Sealer(secrets, run + name.encode(), source, first_serial), name, form)
        self._names: dict[int, str] = {}
        self._latest: dict[int, bytes] = {}
        """For each role, how the datagrams of its latest life begin."""
        self._openers: dict[bytes, tuple[int, Opener]] = {}

    def expect(self, neighbours: Sequence[str]) -> None:
        self._names = {self._role(name): name for name in neighbours}

    def rekey(self, secrets: Secrets) -> None:
        self._secrets = secrets
        self.sealer.rekey(secrets)
        for _, opener in self._openers.values():
            opener.rekey(secrets)

    def open(self, data: bytes) -> tuple[int, bytes]:
        if known := self._openers.get(data[:SOURCE_END]):
            return known[0], known[1].open(data)
        source, start = source_of(data), data[:SOURCE_END]
        if source[0] != self._run[0]:
            raise Rejected("other_run")
        if (name := self._names.get(role := int.from_bytes(source) >> _LIFE_BITS)) is None:
            raise Rejected("stranger")
        opener = Opener(self._secrets, self._run + name.encode(), source)
        frame, earlier = opener.open(data), self._latest.get(role, b"")
        if start < earlier:
            raise Rejected("replayed")
        self._openers.pop(earlier, None)
        self._latest[role], self._openers[start] = start, (sender_id(name), opener)
        return sender_id(name), frame

    def _role(self, name: str) -> int:
        return self._run[0] << 36 | digest(f"{self._run.hex()}/{name}") >> 28
