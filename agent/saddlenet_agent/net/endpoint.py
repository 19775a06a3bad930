"""An agent's port: UDP for decisions and, on the same number, TCP for round 1."""

import asyncio
import errno
import os
import select
import socket
import struct
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from time import monotonic
from typing import Self

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address, SocketAddress
from saddlenet_agent.net.host import where_to_listen, wildcard_like
from saddlenet_agent.net.udp import Received, Udp
from saddlenet_protocol.datagrams import MAX_BYTES

BUFFER_BYTES = 4 << 20
"""Asked of the kernel for each direction. It grants at most `net.core.rmem_max` and `wmem_max`."""

READ_BYTES = MAX_BYTES + 1
"""Enough to tell that a datagram is too long."""

YIELDS = 1
"""How often `gather` gives way before it sleeps. On a busy host the agent's neighbours are what runs meanwhile,
and sending to a process that is not asleep costs them far less."""

_SO_MEMINFO = 55


class Endpoint:
    def __init__(self, udp: socket.socket, listener: socket.socket) -> None:
        self.family = udp.family
        self._use(udp, listener)
        self.advertised = self.address
        """Where neighbours are told to reach it."""
        self.on_datagrams: Callable[[list[bytes]], None] = lambda datagrams: None
        self.on_caller: Callable[[], None] | None = None
        """What the event loop has been told to call when `listener` is ready."""
        self._stream: Udp

    def _use(self, udp: socket.socket, listener: socket.socket) -> None:
        self._udp, self.listener, self.address = udp, listener, Address.of(udp.getsockname())
        poller = select.poll()
        poller.register(udp, select.POLLIN)
        self._poll, self._receive, self._overflows = poller.poll, udp.recv, 0

    @classmethod
    async def open(cls, address: Address) -> Self:
        """Bind both sockets. Port 0 picks a number that is free for both."""
        try:
            udp, listener = bind_both(*await where_to_listen(address))
        except OSError as error:
            raise InputError(
                f"cannot bind {address}: {error.strerror}. Choose a free port on an address of this host."
            ) from None
        endpoint = cls(udp, listener)
        await endpoint._start()
        return endpoint

    async def _start(self) -> None:
        self._stream = await Udp.open(self._udp, READ_BYTES, self._on_received)

    def _on_received(self, received: Received) -> None:
        self.on_datagrams([datagram for datagram, _ in received])

    async def widen(self) -> None:
        """Listen on every address from now on: on the same port, if that is free on them all."""
        host, port = wildcard_like(self._udp)
        loop = asyncio.get_running_loop()
        loop.remove_reader(self.listener)
        self.close()
        await asyncio.sleep(0.05)  # The transport lets go of the port in a later turn of the loop.
        try:
            self._use(*bind_both(self.family, (host, port)))
        except OSError:
            self._use(*bind_both(self.family, (host, 0)))
        if self.on_caller:
            loop.add_reader(self.listener, self.on_caller)
        await self._start()

    def close(self) -> None:
        self._stream.close()
        self.listener.close()

    def read(self) -> list[bytes]:
        """What has come, without waiting."""
        return [datagram for datagram, _ in self._stream.read()]

    def gather(self, count: int, until: float) -> list[bytes]:
        """Up to `count` datagrams, or those that come by the monotonic time `until`.

        This blocks the event loop. If that has turned since the last `read`, call `read` first, or order is lost.
        """
        datagrams: list[bytes] = []
        poll, yields = self._poll, YIELDS
        try:
            while len(datagrams) < count:
                if poll(0):
                    datagrams.append(self._receive(READ_BYTES))
                elif yields:
                    yields -= 1
                    os.sched_yield()
                elif not poll(max(0, int(1000 * (until - monotonic())))):
                    break
        except OSError:
            pass
        return datagrams

    def send(self, outbox: Iterable[tuple[bytes, int]], addresses: Sequence[SocketAddress | None]) -> None:
        """Send each datagram to the address with its index, without waiting."""
        for datagram, index in outbox:
            if address := addresses[index]:
                self._stream.send(datagram, address)

    def take_traffic(self) -> Counter[str]:
        """Sends that failed and datagrams for which the kernel had no room, since the last call."""
        before = self._overflows
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                self._overflows = struct.unpack("9I", self._udp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8]
        traffic = Counter(send_errors=self._stream.send_errors, overflows=(self._overflows - before) % 2**32)
        self._stream.send_errors = 0
        return traffic


def bind_both(family: int, address: SocketAddress) -> tuple[socket.socket, socket.socket]:
    """A UDP socket, and a TCP listener on the same port."""
    attempts = 1 if address[1] else 50
    while True:
        udp, listener = socket.socket(family, socket.SOCK_DGRAM), socket.socket(family, socket.SOCK_STREAM)
        try:
            for each in (udp, listener) if family == socket.AF_INET6 else ():
                each.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            udp.bind(address)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(udp.getsockname())
            listener.listen(1024)
        except OSError as error:
            udp.close()
            listener.close()
            attempts -= 1
            if not attempts or error.errno != errno.EADDRINUSE:
                raise
            continue
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, option, BUFFER_BYTES)
        udp.setblocking(False)
        listener.setblocking(False)
        return udp, listener
