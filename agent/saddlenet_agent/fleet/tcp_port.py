"""A live agent's TCP port. It carries round 1, and shows why an agent that does not answer over UDP does not.

A caller sends its introduction, and then datagrams, each after its length as a u16.
"""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from saddlenet_protocol.datagrams import INTRODUCTION, other_format
from saddlenet_protocol.fleet import Place

CALL_S = 2.0
MOST_CALLERS = 64


class TcpPort:
    def __init__(
        self, introduction: bytes, on_datagram: Callable[[bytes], None], on_format: Callable[[int, int, str], None]
    ) -> None:
        """`on_format` gets the wire format, the sender's id and the host of a caller that speaks another."""
        self._introduction, self._on_datagram, self._on_format = introduction, on_datagram, on_format
        self._server: asyncio.Server | None = None
        self._callers: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}

    async def listen(self, listener: socket.socket) -> None:
        self._server = await asyncio.start_server(self._accept, sock=listener.dup())

    def close(self) -> None:
        if self._server:
            self._server.close()
        for writer, task in self._callers.items():
            writer.transport.abort()
            task.cancel()

    async def call(self, place: Place, datagrams: Sequence[bytes] = ()) -> OSError | None:
        """Deliver some datagrams, or say why nobody answered."""
        is_there = False
        try:
            async with asyncio.timeout(CALL_S):
                reader, writer = await asyncio.open_connection(*place)
                try:
                    is_there = True
                    writer.write(
                        self._introduction + b"".join(len(each).to_bytes(2, "little") + each for each in datagrams)
                    )
                    writer.write_eof()
                    await reader.read(INTRODUCTION.size)
                finally:
                    writer.transport.abort()
        except OSError as error:
            return None if is_there else error
        return None

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._callers) >= MOST_CALLERS:  # Idle strangers must not lock neighbours out.
            next(iter(self._callers)).transport.abort()
        task = self._callers[writer] = asyncio.create_task(self._answer(reader, writer))
        task.add_done_callback(lambda _: self._callers.pop(writer))

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError):
            async with asyncio.timeout(CALL_S):
                if claim := other_format(await reader.readexactly(INTRODUCTION.size)):
                    self._on_format(*claim, (writer.get_extra_info("peername") or ("",))[0])
                    writer.write(self._introduction)
                while not claim:
                    length = int.from_bytes(await reader.readexactly(2), "little")
                    self._on_datagram(await reader.readexactly(length))
        writer.close()
