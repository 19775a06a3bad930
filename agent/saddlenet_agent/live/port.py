"""A live agent's UDP port. It speaks IPv4 and IPv6 where it can, and survives a change of this host's address."""

import asyncio
import errno
import socket
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import asyncio_dgram

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.net.addresses import ANYWHERE, Address
from saddlenet_agent.net.endpoint import MOST_PER_READ, bind_both
from saddlenet_protocol.fleet import Place

READ_BYTES = 4096
"""More than any hello, which is the one datagram that may pass 1,200 bytes."""

MOST_WAITING = 16_384
"""Datagrams that wait for the kernel to have room. Any more are lost."""

_MAPPED = "::ffff:"


class Port:
    def __init__(self, on_datagram: Callable[[bytes, Place], None]) -> None:
        self._on_datagram = on_datagram
        self._waiting: asyncio.Queue[tuple[bytes, Place]] = asyncio.Queue(MOST_WAITING)
        self.traffic: Counter[str] = Counter()
        self.listener: socket.socket

    async def open(self, address: Address) -> None:
        """A name may mean another address tomorrow, and on its own host often means loopback. So it binds them all."""
        host = "127.0.0.1" if address.host == "localhost" else address.host if address.is_numeric else None
        try:
            self._udp, self.listener = _bound(host, address.port)
        except OSError as error:
            raise InputError(
                f"cannot bind {address}: {error.strerror}. Choose a free port on an address of this host."
            ) from None
        self.address = Address(*self._udp.getsockname()[:2])
        self._stream: Any = await asyncio_dgram.from_socket(self._udp)

    async def close(self) -> None:
        while not self._waiting.empty():
            data, place = self._waiting.get_nowait()
            with suppress(OSError):
                self._udp.sendto(data, self._outward(place))
        self._stream.close()
        self.listener.close()
        await asyncio.sleep(0)  # The transport lets go of the port in the loop's next turn.

    def send(self, outbox: list[tuple[bytes, Place]]) -> None:
        for each in outbox:
            try:
                self._waiting.put_nowait(each)
            except asyncio.QueueFull:
                self.traffic["send_errors"] += 1

    async def keep_sending(self) -> None:
        while True:
            data, place = await self._waiting.get()
            try:
                await self._stream.send(data, self._outward(place))
                self.traffic.update(sent=1, bytes=len(data))
            except (OSError, asyncio_dgram.TransportClosed):
                self.traffic["send_errors"] += 1

    async def keep_receiving(self, then: Callable[[], None]) -> None:
        """This waits on nothing else, so the stream's queue never holds more than one turn of the loop brings."""
        while True:
            try:
                data, sender = await self._stream.recv()
            except OSError:  # It reports on an earlier send.
                self.traffic["send_errors"] += 1
                continue
            except asyncio_dgram.TransportClosed:
                await asyncio.sleep(0.01)
                continue
            self._take(data, sender)
            self.drain()
            then()

    def drain(self) -> None:
        """Take what the kernel holds. The loop reads one datagram in each turn, which a busy program makes long."""
        with suppress(OSError):
            for _ in range(MOST_PER_READ):
                self._take(*self._udp.recvfrom(READ_BYTES))

    async def follow_host(self, let_go: Callable[[], None]) -> bool:
        """If the address that was bound is no longer this host's, bind them all, and return True.

        `let_go` closes whatever else holds the port.
        """
        with socket.socket(self._udp.family, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind((self.address.host, 0))
                return False
            except OSError as error:
                if error.errno != errno.EADDRNOTAVAIL:
                    return False
        log.warning("%s is no longer an address of this host, so the agent now listens on all.", self.address.host)
        let_go()
        await self.close()
        await self.open(ANYWHERE._replace(port=self.address.port))
        return True

    async def resolve(self, address: Address) -> list[Place]:
        """All that this port can send to."""
        try:
            found = await address.resolve_all()
        except OSError:
            return []
        both = self._udp.family == socket.AF_INET6 and self.address.is_wildcard
        return [_inward(where) for family, where in found if both or family == self._udp.family][:4]

    def _take(self, data: bytes, sender: Any) -> None:
        self.traffic["received"] += 1
        self._on_datagram(data, _inward(sender))

    def _outward(self, place: Place) -> Any:
        host, _, scope = place[0].partition("%")
        if self._udp.family == socket.AF_INET6:
            return (host if ":" in host else _MAPPED + host, place[1], 0, int(scope) if scope.isdigit() else 0)
        if ":" in host:
            raise OSError(errno.EAFNOSUPPORT, "an IPv4 port cannot send there")
        return place


def _inward(address: Any) -> Place:
    """A link-local address keeps its interface."""
    host = address[0].removeprefix(_MAPPED).partition("%")[0]
    return f"{host}%{address[3]}" if address[3:] and address[3] else host, address[1]


def _bound(host: str | None, port: int) -> tuple[socket.socket, socket.socket]:
    if host:
        family, *_, where = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)[0]
        return bind_both(family, where)
    if socket.has_dualstack_ipv6():
        return bind_both(socket.AF_INET6, ("::", port))
    return bind_both(socket.AF_INET, ("0.0.0.0", port))
