"""A UDP socket on the event loop, as an asyncio-dgram stream whose queues stay bounded.

The stream wakes us when a datagram comes, and holds what we send while the kernel has no room. Between those, the
socket is read and written directly, because a turn of the loop for each datagram would cost more than the round.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import asyncio_dgram

from saddlenet.core.text import log
from saddlenet_agent.net.addresses import SocketAddress

MOST_PER_READ = 512
"""Datagrams read in one go, so that a flood cannot keep the event loop from its other work."""

MOST_WAITING = 4096
"""Datagrams that wait for the kernel to have room. Any more are lost."""

Received = list[tuple[bytes, SocketAddress]]


class Udp:
    def __init__(
        self, raw: socket.socket, stream: Any, read_bytes: int, on_received: Callable[[Received], None]
    ) -> None:
        self._raw, self._stream, self._read_bytes, self._on_received = raw, stream, read_bytes, on_received
        self._waiting: asyncio.Queue[tuple[bytes, SocketAddress]] = asyncio.Queue(MOST_WAITING)
        self._unsent = 0
        self.send_errors = 0
        self._tasks = [asyncio.create_task(self._keep_receiving()), asyncio.create_task(self._keep_sending())]

    @classmethod
    async def open(cls, raw: socket.socket, read_bytes: int, on_received: Callable[[Received], None]) -> Self:
        return cls(raw, await asyncio_dgram.from_socket(raw), read_bytes, on_received)

    def close(self) -> None:
        """The port is free in the loop's next turn."""
        for task in self._tasks:
            task.cancel()
        self._stream.close()

    def send(self, datagram: bytes, address: SocketAddress) -> None:
        """Without waiting. A failure is counted, like any other loss."""
        try:
            if not self._unsent:
                self._raw.sendto(datagram, address)
                return
        except BlockingIOError:
            pass
        except OSError:
            self.send_errors += 1
            return
        try:
            self._waiting.put_nowait((datagram, address))
            self._unsent += 1
        except asyncio.QueueFull:
            self.send_errors += 1

    def read(self) -> Received:
        """What has come, in order and without waiting: first what the stream holds, and then what the kernel does."""
        received = []
        while held := self._held():
            received.append(held)
        with suppress(OSError):
            for _ in range(MOST_PER_READ):
                received.append(self._raw.recvfrom(self._read_bytes))
        return received

    def _held(self) -> tuple[bytes, SocketAddress] | None:
        """`recv` finishes in its first step if the stream holds a datagram, and otherwise can be abandoned."""
        while True:
            receiving = self._stream.recv()
            try:
                receiving.send(None)
                return None
            except StopIteration as finished:
                datagram: tuple[bytes, SocketAddress] = finished.value
                return datagram
            except asyncio_dgram.TransportClosed:
                return None
            except OSError:  # It reports on an earlier send.
                self.send_errors += 1
            finally:
                receiving.close()

    async def _keep_receiving(self) -> None:
        """This waits on nothing else, so the stream never holds more than one turn of the loop brings."""
        while True:
            try:
                first = await self._stream.recv()
            except asyncio_dgram.TransportClosed:
                return
            except OSError:
                self.send_errors += 1
            else:
                try:
                    self._on_received([first, *self.read()])
                except Exception:  # A bug must not leave the agent deaf.
                    log.exception("a datagram hit a bug in saddlenet")

    async def _keep_sending(self) -> None:
        while True:
            datagram, address = await self._waiting.get()
            try:
                await self._stream.send(datagram, address)
            except (OSError, asyncio_dgram.TransportClosed):
                self.send_errors += 1
            self._unsent -= 1
