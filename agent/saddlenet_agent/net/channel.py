"""The control channel: frames over a TLS stream. The agent and the coordinator both use it."""

import asyncio
import socket
from contextlib import suppress
from typing import Self

from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.dialling import first_to_answer
from saddlenet_agent.net.host import places_of
from saddlenet_protocol.control import HEADER, MAX_ARRAY_BYTES, Frame, Message, decode_header, decode_message

HANDSHAKE_S = 30.0

# The kernel gives up on a peer that vanished without closing, after about 20 s. Each system has some of these
# options: macOS says TCP_KEEPALIVE for TCP_KEEPIDLE.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 20_000}


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        ends = writer.get_extra_info("sockname"), writer.get_extra_info("peername")
        if None in ends or (tls := writer.get_extra_info("ssl_object")) is None:
            self.abort()
            raise ConnectionResetError("the connection was closed")
        self.local, self.remote = map(Address.of, ends)
        self.certificate: bytes = tls.getpeercert(binary_form=True)
        """What the other side showed."""
        if not self.remote.is_loopback:  # There the kernel sees a peer die, and a slow one is still alive.
            keep_alive(writer.get_extra_info("socket"))

    @classmethod
    async def connect(cls, address: Address, credential: Credential) -> Self:
        """Raises OSError, of which TLS errors and time-outs are kinds."""
        credential.refresh()
        async with asyncio.timeout(HANDSHAKE_S):
            if address.is_numeric and address.is_loopback:  # However busy this host is, it gets the whole wait.
                return cls(*await asyncio.open_connection(*address, ssl=credential.client))
            _, connection = await first_to_answer(await places_of(address))
            return cls(
                *await asyncio.open_connection(sock=connection, ssl=credential.client, server_hostname="saddlenet")
            )

    @classmethod
    async def accept(cls, connection: socket.socket, credential: Credential) -> Self:
        """Raises OSError unless the caller shows the credential in time."""
        credential.refresh()
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await loop.connect_accepted_socket(
            lambda: protocol, connection, ssl=credential.server, ssl_handshake_timeout=HANDSHAKE_S
        )
        return cls(reader, asyncio.StreamWriter(transport, protocol, reader, loop))

    def send(self, message: Message, arrays: bytes = b"") -> None:
        """Queue a frame. If the connection is broken or hopelessly behind, `receive` will say so."""
        transport = self._writer.transport
        if transport.is_closing():
            return
        if transport.get_write_buffer_size() > MAX_ARRAY_BYTES:
            transport.abort()
        else:
            self._writer.write(Frame(message, arrays).encode())

    async def receive(self) -> Frame:
        """Raises OSError when the connection ends, and `ProtocolError` on a bad frame."""
        try:
            message_bytes, array_bytes = decode_header(await self._reader.readexactly(HEADER.size))
            message = decode_message(await self._reader.readexactly(message_bytes))
            return Frame(message, await self._reader.readexactly(array_bytes))
        except asyncio.IncompleteReadError:
            raise ConnectionResetError("the connection was closed") from None

    async def close(self, wait_s: float = 10.0) -> None:
        """Deliver what is queued, if that takes no longer than `wait_s`, and close."""
        self._writer.close()
        try:
            with suppress(OSError):
                await asyncio.wait_for(self._writer.wait_closed(), wait_s)
        finally:
            self.abort()

    def abort(self) -> None:
        self._writer.transport.abort()


def keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        if hasattr(socket, option):
            with suppress(OSError):  # Python may know an option that this kernel does not.
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
