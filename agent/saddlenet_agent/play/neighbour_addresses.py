"""Where an agent's neighbours are. Names are looked up anew, and of several addresses one that works is used."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from saddlenet_agent.net.addresses import MAPPED, Address, SocketAddress
from saddlenet_agent.net.dialling import first_to_answer
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.net.host import places_of

RETRY_S = 0.5
LOOKUP_S = 2.0


class NeighbourAddresses:
    def __init__(self, endpoint: Endpoint, neighbours: int, is_heard: Callable[[int], bool]) -> None:
        self._endpoint, self._is_heard = endpoint, is_heard
        self.addresses: list[SocketAddress | None] = [None] * neighbours
        self._following: dict[int, asyncio.Task[None]] = {}
        self._looked_up = [asyncio.Event() for _ in range(neighbours)]

    async def until_looked_up(self, wait_s: float) -> None:
        """Return when each neighbour has been looked for once, or after `wait_s`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                for neighbour in [*self._following]:
                    await self._looked_up[neighbour].wait()

    def close(self) -> None:
        for task in self._following.values():
            task.cancel()

    def locate(self, neighbour: int, advertised: Sequence[Address]) -> None:
        if neighbour in self._following:
            self._following[neighbour].cancel()
        self._following[neighbour] = asyncio.create_task(self._follow(neighbour, advertised))

    async def _follow(self, neighbour: int, advertised: Sequence[Address]) -> None:
        settled: set[Address] = set()
        used = None
        while True:
            places = await self._places(advertised)
            if places and ({*places} != settled or not self._is_heard(neighbour)):
                try:
                    used, settled = await self._working(places), {*places}
                except OSError:  # Its TCP port may be blocked, and its UDP port open.
                    used = used if used and used in places else places[0]
                self._use(neighbour, used)
            self._looked_up[neighbour].set()
            if len(advertised) == 1 and advertised[0].is_numeric:
                return
            await asyncio.sleep(LOOKUP_S if settled else RETRY_S)

    async def _places(self, advertised: Sequence[Address]) -> list[Address]:
        """Those that this agent's port can send to. A name that means this very host comes last."""
        places: list[Address] = []
        last: list[Address] = []
        for address in advertised:
            with suppress(OSError):
                found = await places_of(address)
                (last if found[0].is_loopback else places).extend(found)
        has_ipv6 = self._endpoint.family == socket.AF_INET6
        has_ipv4 = not has_ipv6 or self._endpoint.address.is_wildcard
        return [place for place in dict.fromkeys(places + last) if (has_ipv6 if ":" in place.host else has_ipv4)]

    async def _working(self, places: list[Address]) -> Address:
        if len(places) == 1:
            return places[0]
        place, connection = await first_to_answer(places)
        connection.close()
        return place

    def _use(self, neighbour: int, place: Address) -> None:
        family, address = place.as_socket_address()
        if family == socket.AF_INET and self._endpoint.family == socket.AF_INET6:
            address = (MAPPED + place.host, place.port, 0, 0)
        self.addresses[neighbour] = address
