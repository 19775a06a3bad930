"""Where a study's cases are played: in processes here, or in tasks on a Ray cluster."""

import importlib
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import pack, unpack
from saddlenet.core.errors import InputError, RunError
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.solvers.newton import needs_cvxpy
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_coordinator.cluster.launchers.ray import connect_to_ray
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.studies.case import Case, in_batches
from saddlenet_coordinator.studies.results import Result, play
from saddlenet_coordinator.threads import cores

MOST_RAY_TASKS = 256
FOR_THE_RESULTS = ("scipy.special", "saddlenet_coordinator.reports.saving")
"""Slow to import, so that is done while the first cases play."""

Keep = Callable[[Case, Result], None]
Workers = Callable[[list[Case], Path, Keep], Iterator[Case]]
"""Plays cases, with a folder for their runs. It keeps each result, and yields each case when it has ended."""


def choose_workers(agents: int, *, simulated: bool, jobs: int | None, ray: bool) -> Workers:
    """For cases of up to this many agents."""
    return on_ray(jobs) if ray else in_processes(jobs or (cores() if simulated else max(1, cores() // agents)))


def in_processes(jobs: int) -> Workers:
    def workers(cases: list[Case], runs: Path, keep: Keep) -> Iterator[Case]:
        if cases and cases[0].with_regret and needs_cvxpy(cases[0].plan()):
            import cvxpy  # noqa: F401  Loaded once here, it is there in every fork.
        batches = in_batches(cases, jobs)

        def work(index: int) -> int:
            batch, observer = batches[index], Observer()
            out = None if batch[0].simulated else runs / batch[0].name
            if out:
                signal.signal(signal.SIGTERM, lambda *_: observer.stop.set())
            _keep_freed_memory()
            try:
                results = play([case.plan() for case in batch], out, observer, with_regret=batch[0].with_regret)
                for case, result in zip(batch, results, strict=False):
                    keep(case, result)
            except (InputError, OSError) as error:
                print(f"error: {batch[0].label}: {error}", file=sys.stderr, flush=True)
            return 0

        children, waiting = ChildProcesses(work), list(reversed(range(len(batches))))
        try:
            while waiting or children:
                while waiting and len(children) < jobs:
                    children.spawn(waiting.pop())
                _import_for_the_results()
                yield from batches[children.reap()[0]]
        finally:
            children.signal(signal.SIGTERM)
            while children:
                children.reap()

    return workers


def _keep_freed_memory() -> None:
    """Once it has freed a large block, glibc reuses smaller ones instead of having the kernel clear new pages."""
    np.empty(30 << 20, dtype=np.uint8)


def _import_for_the_results() -> None:
    """An interrupt in the middle of an import can come out as another error, so it waits until they are done."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        for module in FOR_THE_RESULTS:
            importlib.import_module(module)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def on_ray(jobs: int | None) -> Workers:
    """Each task is sent its whole plan, so the nodes need none of the experiment's files."""
    ray = connect_to_ray()
    task = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(_play_remotely)

    def workers(cases: list[Case], runs: Path, keep: Keep) -> Iterator[Case]:
        waiting = in_batches(cases, jobs or int(ray.cluster_resources().get("CPU", 1)))[::-1]
        running: dict[Any, list[Case]] = {}
        while waiting or running:
            while waiting and len(running) < (jobs or MOST_RAY_TASKS):
                batch = waiting.pop()
                parts = [(settings, pack(arrays)) for settings, arrays in (case.plan().to_parts() for case in batch)]
                running[task.remote(parts, batch[0].simulated, batch[0].with_regret)] = batch
            (ended,), _ = ray.wait(list(running))
            batch = running.pop(ended)
            try:
                for case, result in zip(batch, ray.get(ended), strict=False):
                    keep(case, result)
            except ray.exceptions.RayError as error:
                raise RunError(f"Ray could not play {batch[0].label}: {str(error).strip().splitlines()[-1]}") from None
            yield from batch

    return workers


def _play_remotely(parts: list[tuple[dict[str, Any], bytes]], simulated: bool, with_regret: bool) -> list[Result]:
    plans = [Plan.from_parts(settings, unpack(packed)) for settings, packed in parts]
    with tempfile.TemporaryDirectory() as folder:
        return play(plans, None if simulated else Path(folder), Observer(), with_regret=with_regret)
