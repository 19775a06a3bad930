"""The limit: blocking UDP sockets, one process for each agent, in lockstep, with no mathematics."""

import os
import socket
import time
from collections.abc import Callable

from saddlenet.graphs.network import Network
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_protocol.datagrams import OVERHEAD


def on_loopback(index: int) -> socket.socket:
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    return udp


def rounds_per_second(network: Network, rounds: int, bound: Callable[[int], socket.socket] = on_loopback) -> float:
    sockets = [bound(index) for index in range(len(network.names))]
    addresses = [each.getsockname() for each in sockets]
    gate, opener = os.pipe()

    def agent(index: int) -> int:
        send, receive = sockets[index].sendto, sockets[index].recv
        neighbours = [addresses[other] for other in network.neighbours(index)]
        # A neighbour is at most one round ahead, so the round's parity tells its datagrams apart.
        datagrams, arrived = [bytes([parity]) * (OVERHEAD + 24) for parity in (0, 1)], [0, 0]
        os.read(gate, 1)
        for round in range(rounds):
            parity = round & 1
            for address in neighbours:
                send(datagrams[parity], address)
            while arrived[parity] < len(neighbours):
                arrived[receive(2048)[0]] += 1
            arrived[parity] = 0
        return 0

    children = ChildProcesses(agent)
    for index in range(len(sockets)):
        children.spawn(index)
    began = time.perf_counter()
    os.write(opener, bytes(len(sockets)))
    while children:
        children.reap()
    elapsed = time.perf_counter() - began
    for each in sockets:
        each.close()
    os.close(gate)
    os.close(opener)
    return rounds / elapsed
