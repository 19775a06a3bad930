"""Finds which of a host's addresses works, by calling them all, each a little after the one before."""

import asyncio
import socket
from collections.abc import Sequence

from saddlenet_agent.net.addresses import Address

HEAD_START_S = 0.25
ANSWER_S = 5.0


async def first_to_answer(places: Sequence[Address]) -> tuple[Address, socket.socket]:
    """A TCP connection to one of these numeric addresses. Raises the first one's OSError if none answers."""
    calls = [asyncio.create_task(_call(place, HEAD_START_S * k)) for k, place in enumerate(places)]
    winner = None
    try:
        pending = set(calls)
        while pending and not winner:
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            winner = next((call for call in calls if call in done and not call.exception()), None)
        winner = winner or calls[0]
        return places[calls.index(winner)], winner.result()
    finally:
        for call in calls:
            if call is not winner and not (call.cancel() or call.cancelled() or call.exception()):
                call.result().close()


async def _call(place: Address, after_s: float) -> socket.socket:
    await asyncio.sleep(after_s)
    family, address = place.as_socket_address()
    connection = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        connection.setblocking(False)
        async with asyncio.timeout(ANSWER_S):
            await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection
