"""Peak memory of the agents and the coordinator, scoring included, as a run grows ten times longer."""

import time
from contextlib import suppress
from pathlib import Path

from benchmarks.harness import finished, show, started, summary

AGENTS = {"graph.kind": "ring", "graph.agents": 5}


def peak_mb(pid: int) -> float:
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    return 0.0


def peaks(rounds: int) -> dict[str, float]:
    found = {"coordinator": 0.0, "agent": 0.0}
    with started("run", {**AGENTS, "rounds": rounds}) as (process, folder):
        while process.poll() is None:
            agents = [agent["pid"] for agent in summary(folder).get("agents", []) if agent["pid"]]
            for name, pids in (("coordinator", [process.pid]), ("agent", agents)):
                found[name] = max([found[name], *map(peak_mb, pids)])
            time.sleep(0.05)
        finished(process, folder)
    return found


def main() -> None:
    short, long = peaks(10_000), peaks(100_000)
    for name in short:
        show(f"{name}, 100,000 / 10,000 rounds", f"{long[name] / short[name]:.2f} ({long[name]:.0f} MB resident)")
