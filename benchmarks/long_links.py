"""Lockstep rounds with 20 ms between hosts, with and without a lag.

Each daemon advertises a relay on loopback, which holds every datagram for that long. TCP is passed on at once.
"""

import asyncio
import socket
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from benchmarks.harness import COMMAND, alternate, finished, show, started

DELAY_S = 0.02
AGENTS = 6
COORDINATOR, BOUND, RELAYED = 27700, 27710, 27730


async def relay(port: int, to: int) -> None:
    loop = asyncio.get_running_loop()

    def hold(udp: socket.socket) -> None:
        loop.call_later(DELAY_S, udp.sendto, udp.recv(2000), ("127.0.0.1", to))

    async def copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while data := await reader.read(4096):
            writer.write(data)
        writer.close()

    async def pass_on(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", to)
            await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", port))
        loop.add_reader(udp, hold, udp)
        await (await asyncio.start_server(pass_on, "127.0.0.1", port)).serve_forever()


@contextmanager
def distant_daemons() -> Iterator[None]:
    async def relays() -> None:
        await asyncio.gather(*(relay(RELAYED + k, BOUND + k) for k in range(AGENTS)))

    threading.Thread(target=asyncio.run, args=[relays()], daemon=True).start()
    places = {"--coordinator": COORDINATOR, "--bind": BOUND, "--advertise": RELAYED}
    options = [word for flag, port in places.items() for word in (flag, f"127.0.0.1:{port}")]
    with ExitStack() as stack:
        log = stack.enter_context(Path(stack.enter_context(tempfile.TemporaryDirectory()), "log").open("w"))
        daemons = stack.enter_context(
            subprocess.Popen([*COMMAND, "agent", "--count", str(AGENTS), *options], stderr=log)
        )
        stack.callback(daemons.terminate)
        yield


def rate(lag: int) -> float:
    changes = {"graph.kind": "ring", "graph.agents": AGENTS, "pacing.lag": lag, "rounds": 100 * (1 + lag)}
    with started("run", changes, "--listen", f"127.0.0.1:{COORDINATOR}") as run:
        result = finished(*run)
    if result["datagrams"]["lost"]:
        raise RuntimeError("the relay lost or reordered datagrams")
    return result["rounds"] / result["round_seconds"]


def main() -> None:
    with distant_daemons():
        rates = alternate({f"lag {lag}": partial(rate, lag) for lag in (0, 8)}, 3, "rounds/s")
    show("lag 8 / lag 0", rates["lag 8"] / rates["lag 0"])
