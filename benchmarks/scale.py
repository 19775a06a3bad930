"""Many agent processes: the cost of a datagram as they grow, and a thousand of them."""

import resource
import time

import psutil

from benchmarks.harness import Changes, alternate, finished, show, sparse, started, summary
from saddlenet_coordinator import Run


def microseconds_per_datagram(changes: Changes) -> float:
    with started("run", changes) as run:
        result = finished(*run)
    return 1e6 * result["round_seconds"] / (2 * result["edges"] * result["rounds"])


def as_an_ordinary_user() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))


def main() -> None:
    contenders = {f"{n} agents": lambda n=n: microseconds_per_datagram(sparse(n, 200)) for n in (30, 300)}
    costs = alternate(contenders, 3, "µs for each datagram")
    show("300 agents / 30 agents", costs["300 agents"] / costs["30 agents"])

    with started("run", sparse(1000, 200), preexec_fn=as_an_ordinary_user) as (process, folder):
        while summary(folder).get("rounds", 0) < 50 and process.poll() is None:
            time.sleep(0.5)
        sizes = [psutil.Process(agent["pid"]).memory_full_info().pss for agent in summary(folder)["agents"][::10]]
        result, verdict = finished(process, folder), Run(folder).verify()
    show("1,000 agents, 200 rounds", f"{result['round_seconds']:.1f} s, {result['datagrams']['lost']} lost")
    show("verified", f"{verdict.ok}, {verdict.checked:,} records")
    show("proportional memory of an agent", f"{sum(sizes) / len(sizes) / 1e6:.1f} MB, at most {max(sizes) / 1e6:.1f}")
