"""The simulator against a NumPy script: one run, a sweep of 50 seeds, and very many agents."""

import tempfile
import time
from collections import deque

from benchmarks.baselines import numpy_script
from benchmarks.harness import (
    COMMAND,
    EXPERIMENT,
    alternate,
    finished,
    measured,
    rounds_per_second,
    show,
    sparse,
    started,
    workload,
)
from saddlenet import Experiment
from saddlenet.engine.batching import simulate_together
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_coordinator.studies.case import Case, in_batches
from saddlenet_coordinator.studies.workers import cores

SEEDS, ROUNDS = 50, 2000


def script(seeds: int) -> float:
    network = workload().network
    return seeds / sum(
        1 / numpy_script.rounds_per_second(network.sender, network.receiver, ROUNDS, k) for k in range(seeds)
    )


def sweep_rounds() -> float:
    """What the script does, the sweep's way: planning and rounds, in its batches and processes, with no scoring."""
    began, experiment = time.perf_counter(), Experiment.load(EXPERIMENT)
    batches = in_batches([Case(experiment, {"seed": seed}, True) for seed in range(SEEDS)], cores())
    children = ChildProcesses(
        lambda index: len(deque(simulate_together([case.plan() for case in batches[index]]), maxlen=0))
    )
    for index in range(len(batches)):
        if len(children) == cores():
            children.reap()
        children.spawn(index)
    while children:
        children.reap()
    return SEEDS * ROUNDS / (time.perf_counter() - began)


def sweep_command() -> float:
    """All of it: start-up, 50 optima in hindsight, scores, the table and the figures."""
    began = time.perf_counter()
    with started("sweep", {}, "--simulate", "--seeds", str(SEEDS)) as run:
        finished(*run)
    return SEEDS * ROUNDS / (time.perf_counter() - began)


def many_agents(agents: int) -> tuple[float, float]:
    settings = [f"--set={key}={value}" for key, value in {**sparse(agents, 100), "record_every": 50}.items()]
    with tempfile.TemporaryDirectory() as folder:
        return measured(*COMMAND, "simulate", EXPERIMENT, "--out", folder, *settings)


def main() -> None:
    rates = alternate(
        {"script": lambda: script(1), "simulate": lambda: rounds_per_second("simulate", {})}, 7, "rounds/s"
    )
    show("simulate / script", rates["simulate"] / rates["script"])

    contenders = {
        "script, 50 seeds": lambda: script(SEEDS),
        "sweep's rounds": sweep_rounds,
        "whole sweep": sweep_command,
    }
    rates = alternate(contenders, 3, "rounds/s")
    for name in ("sweep's rounds", "whole sweep"):
        show(f"{name} / script", rates[name] / rates["script, 50 seeds"])

    (time_small, memory_small), (time_large, memory_large) = many_agents(25_000), many_agents(100_000)
    show("100,000 / 25,000 agents, time for 100 rounds", f"{time_large / time_small:.2f} ({time_large:.0f} s)")
    show("100,000 / 25,000 agents, peak memory", f"{memory_large / memory_small:.2f} ({memory_large:.0f} MB)")
