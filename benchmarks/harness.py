"""What the benchmarks share: the workload, the way to run it, and the way to compare."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from saddlenet import Experiment
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "saddlenet_coordinator"]
EXPERIMENT = ROOT / "examples/logistic.toml"
SEED = 4
"""With it the paper's logistic experiment has exactly 180 links."""

# A process inherits its parent's peak memory, so a small one stands between.
_PROBE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

Changes = Mapping[str, Any]

LESS_TRAFFIC = {"messages.share": 0.1, "messages.precision": "float32", "pacing.lag": 8}


def workload(changes: Changes | None = None) -> Plan:
    return make_plan(Experiment.load(EXPERIMENT, {"seed": SEED, **(changes or {})}))


def sparse(agents: int, rounds: int) -> Changes:
    """The workload with more agents, and the same mean degree."""
    return {"rounds": rounds, "graph.agents": agents, "graph.edge_probability": 6 / (agents - 1)}


@contextmanager
def started(command: str, changes: Changes, *more: str, **options: Any) -> Iterator[tuple[psutil.Popen, Path]]:
    """`saddlenet COMMAND` on the workload, and its folder."""
    settings = [part for key, value in {"seed": SEED, **changes}.items() for part in ("--set", f"{key}={value}")]
    with tempfile.TemporaryDirectory() as folder:
        line = [*COMMAND, command, EXPERIMENT, "--out", folder, *settings, *more]
        with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as process:
            try:
                yield process, Path(folder)
            finally:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def summary(folder: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError):
        return json.loads((folder / "summary.json").read_text())
    return {}


def finished(process: psutil.Popen, folder: Path) -> dict[str, Any]:
    if process.wait():
        raise RuntimeError(f"the run ended as {summary(folder).get('status')}: {summary(folder).get('error')}")
    return summary(folder)


def rounds_per_second(command: str, changes: Changes) -> float:
    with started(command, changes) as run:
        result = finished(*run)
    return result["rounds"] / result["round_seconds"]


def seconds(*command: Any) -> float:
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def measured(*command: Any) -> tuple[float, float]:
    """A command's wall time in seconds, and its peak resident memory in MB."""
    began = time.perf_counter()
    kilobytes = int(subprocess.check_output([sys.executable, "-S", "-c", _PROBE, *command]))
    return time.perf_counter() - began, kilobytes / 1000


def alternate(contenders: Mapping[str, Callable[[], float]], repeats: int, unit: str) -> dict[str, float]:
    """Measure each in turn, again and again, so that a change in the machine falls on all. Returns the medians."""
    samples = [{name: measure() for name, measure in contenders.items()} for _ in range(repeats)]
    medians = {}
    for name in contenders:
        values = [sample[name] for sample in samples]
        medians[name] = statistics.median(values)
        show(name, f"{medians[name]:,.4g} {unit} (from {min(values):,.4g} to {max(values):,.4g})")
    return medians


def show(label: str, figure: str | float) -> None:
    print(f"  {label:<52} {figure if isinstance(figure, str) else format(figure, '.2f')}", flush=True)
