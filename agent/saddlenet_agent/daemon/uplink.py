"""What an agent owes the coordinator. It is held until stored, across broken connections."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from saddlenet.core.arrays import pack
from saddlenet.core.text import log
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.records import Batch
from saddlenet_agent.net.channel import Channel
from saddlenet_protocol.control import Done, Failure, Frame, Heartbeat, Notice, Records, Vitals

MOST_HELD_BYTES = 64 << 20
"""Past this, the oldest records are given up, and the run reports those rounds as missing."""

SLOW_DOWN_BYTES = 4 << 20
STALLED_S = 5.0
MOST_NOTICES = 20


class Uplink:
    def __init__(self, bookmarks: Bookmarks | None = None) -> None:
        self._bookmarks = bookmarks
        self._channel: Channel | None = None
        self._held: deque[tuple[Records, bytes]] = deque()
        self._held_bytes = 0
        self._said: list[Notice | Done | Failure] = []
        self._stored = asyncio.Event()
        self._stalled = False
        self.vitals: Callable[[], Vitals | None] = lambda: None
        self.behind = False
        """Whether the rounds should wait, in `catch_up`, for a coordinator that is slower than they are."""

    @property
    def attached(self) -> bool:
        return self._channel is not None

    def attach(self, channel: Channel | None) -> None:
        """Use a new connection, or none. Whatever the last one may not have delivered is sent again."""
        self._channel = channel
        for frame in (*self._held, *map(Frame, self._said)):
            self._send(Frame(*frame))
        self._update()

    def deliver(self, batch: Batch) -> None:
        rounds = batch.trace.rounds
        records = Records(first=rounds[0], last=rounds[-1], traffic=batch.traffic, vitals=self.vitals())
        arrays = pack(batch.to_arrays() | (self._bookmarks.for_batch(rounds) if self._bookmarks else {}))
        self._held.append((records, arrays))
        self._held_bytes += len(arrays)
        while self._held_bytes > MOST_HELD_BYTES and len(self._held) > 1:
            self._release_oldest()
            self.warn("an agent ran out of room for records while the coordinator was away, and gave some up.")
        self._send(Frame(records, arrays))
        self._update()

    def on_stored(self, round: int) -> None:
        while self._held and self._held[0][0].last <= round:
            self._release_oldest()
        self._stalled = False
        self._stored.set()
        self._update()

    async def catch_up(self) -> None:
        """Wait while the coordinator is storing records. One that has stopped storing is not waited for."""
        self._stored.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stored.wait(), STALLED_S)
        self._stalled = not self._stored.is_set()
        self._update()

    def heartbeat(self) -> None:
        self._send(Frame(Heartbeat(vitals=self.vitals())))

    def warn(self, text: str) -> None:
        if Notice(text=text) not in self._said and len(self._said) < MOST_NOTICES:
            log.warning(text)
            self.say(Notice(text=text))

    def say(self, message: Notice | Done | Failure) -> None:
        self._said.append(message)
        self._send(Frame(message))

    def _send(self, frame: Frame) -> None:
        if self._channel:
            self._channel.send(*frame)

    def _release_oldest(self) -> None:
        self._held_bytes -= len(self._held.popleft()[1])

    def _update(self) -> None:
        self.behind = self.attached and not self._stalled and self._held_bytes > SLOW_DOWN_BYTES
