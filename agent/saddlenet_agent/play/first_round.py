"""Round 1: neighbours swap greetings over TCP. A restarted agent learns the current round the same way."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress

from saddlenet_agent.net.addresses import SocketAddress
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_protocol.datagrams import Codec, other_format
from saddlenet_protocol.rounds.exchange import Exchange

CALL_S = 5.0
RETRY_S = 0.1
CALL_BACK_S = 1.0
"""One side of each edge calls at once. The other calls too if it has heard nothing for this long."""

MOST_CALLERS = 64


class GreetingPort:
    """Answers neighbours' greetings for as long as it lives, and calls them on request."""

    def __init__(
        self, exchange: Exchange, endpoint: Endpoint, addresses: Sequence[SocketAddress | None], codec: Codec
    ) -> None:
        self._exchange, self._endpoint, self._addresses, self._codec = exchange, endpoint, addresses, codec
        self._loop = asyncio.get_running_loop()
        self._all_greeted = asyncio.Event()
        self.callers: dict[asyncio.Task[None], socket.socket] = {}
        endpoint.on_caller = self._accept
        self._loop.add_reader(endpoint.listener, self._accept)

    def close(self) -> None:
        self._endpoint.on_caller = None
        if self._endpoint.listener.fileno() >= 0:  # It is closed for a moment while the port moves.
            self._loop.remove_reader(self._endpoint.listener)
        for task in self.callers:
            task.cancel()

    async def greet(self, call_first: Sequence[bool], wait_s: float) -> None:
        """Return when every neighbour has greeted, or after `wait_s`."""
        calls = [asyncio.create_task(self._keep_calling(k, first)) for k, first in enumerate(call_first)]
        try:
            # Short waits are counted, not the clock, so that time spent descheduled is not held against anyone.
            for _ in range(round(wait_s / RETRY_S)):
                if all(peer.greeted for peer in self._exchange.peers):
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._all_greeted.wait(), RETRY_S)
        finally:
            for call in calls:
                call.cancel()

    async def _keep_calling(self, neighbour: int, first: bool) -> None:
        await asyncio.sleep(0 if first else CALL_BACK_S)
        while not self._exchange.peers[neighbour].greeted:
            if address := self._addresses[neighbour]:
                with suppress(OSError):
                    await asyncio.wait_for(self._call(neighbour, address), CALL_S)
            await asyncio.sleep(RETRY_S)

    async def _call(self, neighbour: int, address: SocketAddress) -> None:
        with socket.socket(self._endpoint.family) as connection:
            connection.setblocking(False)
            await self._loop.sock_connect(connection, address)
            await self._loop.sock_sendall(connection, self._exchange.greeting(neighbour))
            self._receive(await self._read(connection))

    def _accept(self) -> None:
        if len(self.callers) >= MOST_CALLERS + len(self._exchange.peers):
            # Idle strangers must not lock neighbours out: the oldest caller makes way for the next turn.
            next(iter(self.callers)).cancel()
            return
        try:
            connection, _ = self._endpoint.listener.accept()
        except OSError:
            return
        connection.setblocking(False)
        task = asyncio.create_task(self._answer(connection))
        self.callers[task] = connection
        task.add_done_callback(lambda done: self.callers.pop(done).close())

    async def _answer(self, connection: socket.socket) -> None:
        with suppress(OSError):
            async with asyncio.timeout(CALL_S):
                data = await self._read(connection)
                if (neighbour := self._receive(data)) is not None:
                    await self._loop.sock_sendall(connection, self._exchange.greeting(neighbour))
                elif other_format(data):
                    await self._loop.sock_sendall(connection, self._codec.introduction)

    async def _read(self, connection: socket.socket) -> bytes:
        """A greeting, or as much as shows that it is of another wire format, whose length is not known."""
        data, size = b"", self._codec.greeting_bytes
        while len(data) < size and not other_format(data):
            if not (more := await self._loop.sock_recv(connection, size - len(data))):
                break
            data += more
        return data

    def _receive(self, data: bytes) -> int | None:
        """Who sent a greeting, if it is authentic."""
        neighbour = self._exchange.receive_greeting(data) if data else None
        if all(peer.greeted for peer in self._exchange.peers):
            self._all_greeted.set()
        return neighbour
