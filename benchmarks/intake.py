"""The coordinator's load under 10,000 replayed agents.

The coordinator is the real command. This process holds a TLS connection for each role, and sends prepared batches of
the size and at the times that the role asks for. Their handshakes take minutes, so `make bench` has 2,000 hosts play
five times as fast. `python -m benchmarks.intake` has all 10,000.
"""

import asyncio
import os
import resource
import socket
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import uvloop

from benchmarks.harness import show, sparse, started, summary, workload
from saddlenet.core.arrays import pack
from saddlenet.engine.records import batch_shapes
from saddlenet.experiment.plan import Plan
from saddlenet_agent.net import credential
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import Channel
from saddlenet_protocol.control import Hello, Ready, Records, Role

HOSTS = 10_000
PERIOD_S = 0.1
WINDOW_S = 15.0
JOINING_AT_ONCE = 100


async def join(address: Address, key: credential.Credential, turn: asyncio.Semaphore) -> tuple[Channel, Role]:
    async with turn:
        while True:
            try:
                channel = await Channel.connect(address, key)
                break
            except ConnectionRefusedError:
                await asyncio.sleep(0.5)
        channel.send(Hello(pid=os.getpid(), host=address.host, port=address.port, listens="loopback"))
        role, _ = await channel.receive()
    assert isinstance(role, Role)
    channel.send(Ready())
    await channel.receive()  # Its neighbours, once everybody is ready.
    return channel, role


async def replay(plan: Plan, address: Address, key: Path, coordinator: psutil.Popen, folder: Path) -> None:
    shared, turn = credential.Credential.load(key), asyncio.Semaphore(JOINING_AT_ONCE)
    agents = await asyncio.gather(*(join(address, shared, turn) for _ in range(plan.fleet)))
    period_s = plan.design.to_dict()["pacing"]["period_ms"] / 1000
    length = min(agents[0][1].span, round(agents[0][1].report_s / period_s))
    with_degree = {degree: agent for agent, degree in enumerate(plan.network.degrees.tolist())}

    @cache
    def prepared(degree: int, first: int) -> tuple[Records, bytes]:
        shapes, random = batch_shapes(plan.block_of(with_degree[degree]), length), np.random.default_rng(first)
        arrays = {name: random.random(shape) for name, shape in shapes.items()}
        arrays["trace.used_round"] = np.arange(first, first + length)[:, None].repeat(degree, axis=1)
        sent = degree * length
        traffic = {"sent": sent, "injected_drops": sent // 5, "markers": 0, "bytes": 63 * sent}
        return Records(first=first, last=first + length - 1, traffic=traffic), pack(arrays)

    every_s, began, before = length * period_s, time.monotonic(), sum(coordinator.cpu_times()[:2])
    reports = round(WINDOW_S / every_s)
    for k in range(reports):
        await asyncio.sleep(began + k * every_s - time.monotonic())
        for channel, role in agents:  # All at once, as slots make them.
            channel.send(*prepared(len(role.neighbours), 1 + k * length))
    await asyncio.sleep(began + reports * every_s - time.monotonic())
    while (scored := summary(folder))["rounds"] < reports * length:  # The time counts until all is stored and tallied.
        await asyncio.sleep(0.3)
    load = (sum(coordinator.cpu_times()[:2]) - before) / (reports * every_s)
    size, hosts = (folder / "run.sqlite").stat().st_size, plan.fleet * PERIOD_S / period_s / load
    show(f"{plan.fleet:,} hosts at {1 / period_s:g} rounds/s", f"{load:.2f} s of processor for each second")
    show("  hosts at 10 rounds/s that one core keeps up with", f"{hosts:,.0f}")
    show("  batches", f"{length} rounds, every {every_s:g} s")
    show("  processor time for each agent to join", f"{1000 * before / plan.fleet:.1f} ms")
    show("  agents still there", f"{scored['agents_alive']:,}")
    show("  the store grows by", f"{size / (reports * every_s) / 1e6:.1f} MB/s")
    show("  the coordinator's memory", f"{coordinator.memory_info().rss / 1e6:,.0f} MB")
    for channel, _ in agents:
        channel.abort()


def intake(hosts: int) -> None:
    """Fewer hosts play faster, so that as many batches and bytes come as from 10,000."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (hosts + 1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    changes = {**sparse(hosts, 10**6), "pacing.kind": "slotted", "pacing.period_ms": 1000 * PERIOD_S * hosts / HOSTS}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = Address(*probe.getsockname())
    with tempfile.TemporaryDirectory() as home:
        credential.create(key := Path(home, "cluster.pem"))
        with started("run", changes, "--listen", str(address), "--credential", str(key), "--wait", "900") as (
            process,
            folder,
        ):
            uvloop.run(asyncio.wait_for(replay(workload(changes), address, key, process, folder), 900))


def main() -> None:
    intake(2000)


if __name__ == "__main__":
    intake(HOSTS)
