"""Where agents come in: the coordinator's TLS port. It lets through only those who hold the credential."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address, SocketAddress
from saddlenet_agent.net.channel import HANDSHAKE_S, Channel
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.host import is_own, where_to_listen, wildcard_like
from saddlenet_protocol.control import Hello, ProtocolError, Refusal

SPARE_CONNECTIONS = 256
"""Connections allowed beyond one for each role: spare daemons, and callers who are still unknown."""

LOOK_S = 1.0


class Admission:
    def __init__(
        self,
        credential: Credential,
        roles: int,
        attend: Callable[[Channel, Hello], Awaitable[None]],
        warn: Callable[[str], None],
    ) -> None:
        self._credential, self._attend, self._warn = credential, attend, warn
        self._room = roles + SPARE_CONNECTIONS
        self._callers: set[asyncio.Task[None]] = set()
        self._unknown: dict[asyncio.Task[None], socket.socket] = {}
        self._known: set[Channel] = set()
        self._looking: asyncio.Task[None] | None = None
        self._listener: socket.socket | None = None
        self._loop = asyncio.get_running_loop()
        self._warned = False
        self.turned_away = 0
        """Callers that did not show the credential, or broke the protocol."""

    async def open(self, address: Address) -> Address:
        """Listen. Returns the address with its real port."""
        try:
            port = self._listen(*await where_to_listen(address))
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}: {error.strerror}. Choose a free port on an address of this host."
            ) from None
        self._looking = asyncio.create_task(self._keep_looking())
        return Address(address.host, port)

    def _listen(self, family: int, bound: SocketAddress) -> int:
        both = family == socket.AF_INET6 and Address.of(bound).is_wildcard
        self._listener = socket.create_server(
            bound, family=socket.AddressFamily(family), backlog=self._room, dualstack_ipv6=both
        )
        self._listener.setblocking(False)
        self._loop.add_reader(self._listener, self._accept, self._listener)
        return int(self._listener.getsockname()[1])

    async def _keep_looking(self) -> None:
        """For a credential that has been replaced, and an address that this host has lost."""
        while True:
            await asyncio.sleep(LOOK_S)
            self._credential.refresh()
            for channel in [each for each in self._known if each.certificate not in self._credential.certificates]:
                self._warn(f"dropped an agent at {channel.remote.host}: its credential has been replaced.")
                channel.abort()
            if self._listener and not is_own(host := Address.of(self._listener.getsockname()).host):
                self._widen(self._listener, host)

    def _widen(self, listener: socket.socket, lost: str) -> None:
        family, everywhere = listener.family, wildcard_like(listener)
        self.stop_listening()
        try:
            self._listen(family, everywhere)
            outcome = "so the coordinator now listens on all. Daemons that know it by a name will follow"
        except OSError as error:
            outcome = f"and the coordinator cannot listen on the others: {error.strerror}"
        self._warn(f"{lost} is no longer an address of this host, {outcome}.")

    def stop_listening(self) -> None:
        """Let nobody else in."""
        if self._listener:
            self._loop.remove_reader(self._listener)
            self._listener.close()
            self._listener = None

    async def close(self) -> None:
        self.stop_listening()
        if self._looking:
            self._looking.cancel()
        for task in self._callers:
            task.cancel()
        await asyncio.gather(*self._callers, return_exceptions=True)

    def _accept(self, listener: socket.socket) -> None:
        if len(self._callers) >= self._room and self._unknown:
            # Idle strangers must not lock agents out: the oldest makes way for the next turn.
            next(iter(self._unknown)).cancel()
            return
        try:
            connection, caller = listener.accept()
        except OSError:
            return
        if len(self._callers) >= self._room:
            connection.close()
            return
        task = asyncio.create_task(self._admit(connection, Address.of(caller).host))
        self._callers.add(task)
        self._unknown[task] = connection
        task.add_done_callback(self._forget)

    def _forget(self, task: asyncio.Task[None]) -> None:
        self._callers.remove(task)
        if connection := self._unknown.pop(task, None):
            connection.close()

    async def _admit(self, connection: socket.socket, host: str) -> None:
        try:
            channel = await Channel.accept(connection, self._credential)
        except OSError:
            self.turned_away += 1
            if not self._warned:
                self._warned = True
                self._warn(f"turned away a caller from {host}: it did not show this cluster's credential.")
            return
        del self._unknown[asyncio.current_task()]  # type: ignore[arg-type]
        self._known.add(channel)
        try:
            with suppress(OSError):
                await self._greet(channel)
        finally:
            self._known.remove(channel)
            channel.abort()

    async def _greet(self, channel: Channel) -> None:
        try:
            hello, _ = await asyncio.wait_for(channel.receive(), HANDSHAKE_S)
            if not isinstance(hello, Hello):
                raise ProtocolError(f"it began with a {hello.type} message")
            await self._attend(channel, hello)
        except ProtocolError as error:
            self.turned_away += 1
            self._warn(f"dropped an agent at {channel.remote.host}: {error}")
            channel.send(Refusal(text=str(error)))
            await channel.close(wait_s=1.0)
