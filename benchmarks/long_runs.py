"""Rejoining, resuming and the live page, early in an endless run and after a million rounds.

The costs and the loss of each round depend on the round before, which is the hard case for going on from the middle.
"""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.harness import COMMAND, show, summary
from benchmarks.watch import ADDRESS, ask
from saddlenet import InputError
from saddlenet_coordinator.store.database import Store

EXPERIMENT = """
rounds = "endless"
problem.kind = "qcqp"
graph = { kind = "ring", agents = 3 }
algorithm.kind = "adaptive"
links = { kind = "bursty", enter = 0.1, leave = 0.1 }
"""
LISTEN = "127.0.0.1:7782"
REPEATS = 5


def until(condition: Callable[[], bool], most_s: float = 60) -> None:
    deadline = time.monotonic() + most_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the run has stopped going on")
        time.sleep(0.05)


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


class Cluster:
    """A coordinator and three daemons, which end with the `stack`."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._out, self._stack = folder / "run", stack
        (folder / "endless.toml").write_text(EXPERIMENT)
        self._start_all("run", folder / "endless.toml", "--out", self._out, "--listen", LISTEN)

    def rounds(self) -> int:
        return int(summary(self._out).get("rounds", 0))

    def rejoin(self) -> None:
        """Kill a daemon and start another."""
        self._daemons[0].kill()
        self._daemons[0] = self._start("agent", "--coordinator", LISTEN)
        self._until_all_play()

    def resume(self) -> None:
        """Kill every process and start again."""
        for each in (self._coordinator, *self._daemons):
            each.kill()
            each.wait()
        self._start_all("resume", self._out)

    def open_page(self) -> None:
        server = self._start("watch", self._out, "--listen", ADDRESS, stdout=subprocess.PIPE)
        server.stdout.readline()
        ask("state")
        ask("history")
        server.terminate()
        server.wait()

    def _start_all(self, *coordinator: object) -> None:
        self._coordinator = self._start(*coordinator)
        self._daemons = [self._start("agent", "--coordinator", LISTEN) for _ in range(3)]
        self._until_all_play()

    def _until_all_play(self) -> None:
        pids = {each.pid for each in self._daemons}
        until(lambda: self._stored()[0] == pids)
        before = self._stored()[1]
        until(lambda: self._stored()[1] > before)

    def _stored(self) -> tuple[set[object], int]:
        """The agents' processes, and the last round that all have stored. The summary would be seconds late."""
        with suppress(InputError), Store.open(self._out) as store:
            return {agent["pid"] for agent in store.facts.agents.values()}, min(store.reached())
        return set(), 0

    def _start(self, *arguments: object, stdout: int = subprocess.DEVNULL) -> psutil.Popen:
        process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=stdout, stderr=subprocess.DEVNULL)
        self._stack.enter_context(process)
        self._stack.callback(lambda: process.poll() is None and process.kill())
        return process


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        cluster = Cluster(Path(folder), stack)
        actions = {"rejoining": cluster.rejoin, "resuming": cluster.resume, "opening the page": cluster.open_page}

        def medians() -> dict[str, float]:
            first = cluster.rounds()
            found = {name: statistics.median(timed(each) for _ in range(REPEATS)) for name, each in actions.items()}
            show(f"rounds {first:,} to {cluster.rounds():,}", ", ".join(f"{k} {s:.2f} s" for k, s in found.items()))
            return found

        early = medians()
        until(lambda: cluster.rounds() >= 1_000_000, 1800)
        for name, seconds in medians().items():
            show(f"{name}, late / early", seconds / early[name])
