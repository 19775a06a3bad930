"""The paper's premise: the same lockstep rounds over UDP and over TCP, as real loss grows.

Ten agents run in network namespaces, whose firewalls drop a share of incoming packets. Both sides use the
product's player, learner, state machine and signed messages; only the endpoint differs. It needs root.
"""

import asyncio
import ctypes
import os
import select
import shutil
import socket
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import uvloop

from benchmarks.harness import show, workload
from namespaces import Host, private_network
from saddlenet.engine.packed import PackedCosts
from saddlenet.experiment.plan import Plan
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.player import Assignment, Player
from saddlenet_protocol.datagrams import OVERHEAD, MessageForm
from saddlenet_protocol.run_codec import RunCodec

AGENTS, SECONDS, REPEATS = 10, 3.0, 3
LOSSES = (0, 1, 10, 30)
GREETING_PORT = 7701
_CLONE_NEWNET = 0x40000000


class TcpEndpoint:
    """Carries decisions over one connection for each edge. TCP loses nothing, so it needs no markers."""

    def __init__(self, greetings: Endpoint, connections: list[socket.socket]) -> None:
        self.listener, self.family, self.advertised = greetings.listener, greetings.family, greetings.advertised
        self._connections, self._poller = connections, select.poll()
        self._by_number = {connection.fileno(): connection for connection in connections}
        for connection in connections:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._poller.register(connection, select.POLLIN)

    def send(self, outbox: Iterable[tuple[bytes, int]], addresses: Sequence[Any]) -> None:
        for message, index in outbox:
            if len(message) > OVERHEAD:  # A decision, and no marker.
                self._connections[index].sendall(message)

    def gather(self, count: int, until: float) -> list[bytes]:
        ready = self._poller.poll(max(0, 1000 * (until - time.monotonic())))
        return [self._by_number[number].recv(OVERHEAD + 24, socket.MSG_WAITALL) for number, _ in ready]

    def read(self) -> list[bytes]:
        return self.gather(0, 0.0)

    def take_traffic(self) -> Counter[str]:
        return Counter()

    def watch(self) -> None:
        """Hand messages on while the player waits on its event loop."""
        for connection in self._connections:
            asyncio.get_running_loop().add_reader(connection, lambda: self.on_datagrams(self.read()))

    def unwatch(self) -> None:
        for connection in self._connections:
            asyncio.get_running_loop().remove_reader(connection)


class TimedCosts(PackedCosts):
    began: list[float]

    def packed_feedback(self, round: int, state: bytes, previous: bytes) -> bytes:
        self.began.append(time.monotonic())
        return super().packed_feedback(round, state, previous)


class Quiet:
    behind = False

    def deliver(self, batch: Any) -> None:
        pass

    async def catch_up(self) -> None:
        pass

    def warn(self, text: str) -> None:
        pass


def enter(host: Host) -> None:
    with Path("/run/netns", host.namespace).open() as namespace:
        if ctypes.CDLL(None).setns(namespace.fileno(), _CLONE_NEWNET):
            raise OSError(f"cannot enter {host.namespace}")


def connect(plan: Plan, hosts: list[Host], index: int, port: int) -> list[socket.socket]:
    """One connection to each neighbour: the lower index listens."""
    neighbours, found = plan.network.neighbours(index), {}
    with socket.create_server((hosts[index].address, port)) as listener:
        for other in (other for other in neighbours if other < index):
            while hosts[other].address not in found:
                with suppress(ConnectionRefusedError):
                    found[hosts[other].address] = socket.create_connection((hosts[other].address, port))
        while len(found) < len(neighbours):
            connection, (address, _) = listener.accept()
            found[address] = connection
    return [found[hosts[other].address] for other in neighbours]


async def play(plan: Plan, hosts: list[Host], index: int, port: int, tcp: bool, start_at: float) -> list[float]:
    """When each round began."""
    names = plan.network.names
    part = Assignment(
        plan.block_of(index), [names[other] for other in plan.network.neighbours(index)], plan.loss_from(index)
    )
    endpoint: Any = await Endpoint.open(Address(hosts[index].address, GREETING_PORT))
    if tcp:
        endpoint = TcpEndpoint(endpoint, connect(plan, hosts, index, port))
    costs = TimedCosts(part.block)
    costs.began = []
    player = Player(part, RunCodec([b"key"], b"premise!", part.name, MessageForm(3)), endpoint, costs, Quiet())
    if tcp:
        endpoint.watch()
    player.neighbourhood.locate(
        {name: Address(host.address, GREETING_PORT) for name, host in zip(names, hosts, strict=True)}
    )
    await player.neighbourhood.greet(10, call_all=False)
    await asyncio.sleep(start_at - time.monotonic())
    with suppress(TimeoutError, OSError):
        await asyncio.wait_for(player.play(), start_at + SECONDS - time.monotonic())
    player.neighbourhood.close()
    if tcp:
        endpoint.unwatch()
    await asyncio.sleep(0.3)  # Nobody closes a connection that another still measures on.
    return [*(moment for moment in costs.began[1:] if moment < start_at + SECONDS), start_at + SECONDS]


def trial(plan: Plan, hosts: list[Host], port: int, tcp: bool) -> tuple[float, float, float]:
    """Rounds per second, and the median and 99th percentile of a round in ms. An unfinished round counts as it is."""
    start_at = time.monotonic() + 0.7
    with tempfile.TemporaryDirectory() as folder:

        def agent(index: int) -> int:
            enter(hosts[index])
            np.save(Path(folder, str(index)), np.diff(uvloop.run(play(plan, hosts, index, port, tcp, start_at))))
            return 0

        children = ChildProcesses(agent)
        for index in range(AGENTS):
            children.spawn(index)
        while children:
            children.reap()
        lengths = np.concatenate([np.load(Path(folder, f"{index}.npy")) for index in range(AGENTS)])
    median, tail = 1000 * np.percentile(lengths, [50, 99])
    return (len(lengths) / AGENTS - 1) / SECONDS, median, tail


def main() -> None:
    if os.geteuid() or not shutil.which("nft"):
        show("skipped", "it needs root and nftables")
        return
    graph = {"graph.agents": AGENTS, "graph.edge_probability": 6 / (AGENTS - 1)}
    plan = workload(graph | {"rounds": 10**6, "links.kind": "perfect", "pacing.timeout_ms": 10_000})
    ports = iter(range(8000, 9000))
    with private_network(AGENTS) as (_, hosts):
        for loss in LOSSES:
            # Greetings, handshakes and bare acknowledgements are spared, which favours TCP.
            chance = f"numgen random mod 100 < {loss}"
            stream = f"tcp dport != {GREETING_PORT} tcp sport != {GREETING_PORT} tcp flags & syn == 0 meta length > 52"
            for host in hosts:
                host.drop(*([f"meta l4proto udp {chance}", f"{stream} {chance}"] if loss else []))
            trials = [[trial(plan, hosts, next(ports), tcp) for tcp in (False, True)] for _ in range(REPEATS)]
            udp, tcp = np.median(trials, axis=0)
            for name, (rate, median, tail) in (("UDP", udp), ("TCP", tcp)):
                show(
                    f"{loss}% loss, {name}", f"{rate:,.1f} rounds/s; a round takes {median:.2f} ms, p99 {tail:,.1f} ms"
                )
            show(f"{loss}% loss, UDP / TCP", udp[0] / tcp[0])
