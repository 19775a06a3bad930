"""A live agent's UDP port. It speaks IPv4 and IPv6 where it can, and survives a change of this host's address."""

import asyncio
import socket
from collections import Counter
from collections.abc import Callable
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.net.addresses import ANYWHERE, MAPPED, Address
from saddlenet_agent.net.endpoint import bind_both
from saddlenet_agent.net.host import everywhere, is_own
from saddlenet_agent.net.udp import Received, Udp
from saddlenet_protocol.fleet import Place

READ_BYTES = 4096
"""More than any hello, which is the one datagram that may pass 1,200 bytes."""


class UdpPort:
    def __init__(self, on_datagram: Callable[[bytes, Place], None], then: Callable[[], None]) -> None:
        """`then` is called after each batch of datagrams that came by itself."""
        self._on_datagram, self._then = on_datagram, then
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
        self._stream = await Udp.open(self._udp, READ_BYTES, self._on_received)

    async def close(self) -> None:
        self._stream.close()
        self.listener.close()
        await asyncio.sleep(0)  # The transport lets go of the port in the loop's next turn.

    def send(self, outbox: list[tuple[bytes, Place]]) -> None:
        for data, place in outbox:
            if address := self._outward(place):
                self._stream.send(data, address)
                self.traffic["bytes"] += len(data)
        self.traffic["sent"] += len(outbox)
        self.traffic["send_errors"] += self._stream.send_errors
        self._stream.send_errors = 0

    def drain(self) -> None:
        """Take what has come. The loop reads one datagram in each turn, which a busy program makes long."""
        for data, sender in self._stream.read():
            self._take(data, sender)

    def _on_received(self, received: Received) -> None:
        for data, sender in received:
            self._take(data, sender)
        self._then()

    async def follow_host(self, let_go: Callable[[], None]) -> bool:
        """If the address that was bound is no longer this host's, bind them all, and return True.

        `let_go` closes whatever else holds the port.
        """
        if is_own(self.address.host):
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
        usable = [where for family, where in found if both or family == self._udp.family]
        return [Address.of(where) for where in usable[:4]]

    def _take(self, data: bytes, sender: Any) -> None:
        self.traffic["received"] += 1
        self._on_datagram(data, Address.of(sender))

    def _outward(self, place: Place) -> Any:
        host, _, scope = place[0].partition("%")
        if self._udp.family == socket.AF_INET6:
            return (host if ":" in host else MAPPED + host, place[1], 0, int(scope) if scope.isdigit() else 0)
        return None if ":" in host else place


def _bound(host: str | None, port: int) -> tuple[socket.socket, socket.socket]:
    if host:
        family, *_, where = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)[0]
        return bind_both(family, where)
    return bind_both(*everywhere(port))
