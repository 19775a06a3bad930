"""The round rate against bare sockets when each agent is in a network namespace of its own. It needs root."""

import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.baselines import bare_udp
from benchmarks.harness import COMMAND, EXPERIMENT, LESS_TRAFFIC, SEED, Changes, alternate, show, summary, workload
from benchmarks.transport import enter
from namespaces import Host, private_network


def socket_on(host: Host) -> socket.socket:
    def make() -> socket.socket:
        enter(host)  # Only this thread does, and the socket stays there.
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind((host.address, 0))
        return udp

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def main() -> None:
    network = workload().network
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        hub, hosts = stack.enter_context(private_network(len(network.names)))
        quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run([*COMMAND, "keygen"], check=True, **quiet)
        where, key = f"{hub.address}:7700", ["--credential", "cluster.pem"]
        for host in hosts:
            daemon = subprocess.Popen([*host.prefix, *COMMAND, "agent", "--coordinator", where, *key], **quiet)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)

        def rate(changes: Changes) -> float:
            settings = [f"--set={name}={value}" for name, value in {"seed": SEED, **changes}.items()]
            out = Path(tempfile.mkdtemp(dir=folder))
            line = [*hub.prefix, *COMMAND, "run", EXPERIMENT, "--out", out, "--listen", where, *key, *settings]
            subprocess.run(line, check=True, **quiet)
            return summary(out)["rounds"] / summary(out)["round_seconds"]

        contenders = {
            "saddlenet run": lambda: rate({"rounds": 512}),
            "saddlenet run, less traffic": lambda: rate(LESS_TRAFFIC),
            "bare sockets": lambda: bare_udp.rounds_per_second(network, 1000, lambda k: socket_on(hosts[k])),
        }
        full, less, bare = alternate(contenders, 3, "rounds/s").values()
    show("run / bare sockets", full / bare)
    show("run with less traffic / bare sockets", less / bare)
