"""Where a study's cases are played: in processes here, or in tasks on a Ray cluster."""

import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from saddlenet.core.arrays import pack, unpack
from saddlenet.core.errors import InputError, RunError
from saddlenet.experiment.plan import Plan
from saddlenet_agent.daemon.processes import Brood
from saddlenet_coordinator.cluster.launchers.ray import connect_to_ray
from saddlenet_coordinator.runs.journal import Watcher
from saddlenet_coordinator.studies.case import Case, Result, play

MOST_RAY_TASKS = 256

Keep = Callable[[Case, Result], None]
Workers = Callable[[list[Case], Path, Keep], Iterator[Case]]
"""Plays cases, with a folder for their runs. It keeps each result, and yields each case when it has ended."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_processes(jobs: int) -> Workers:
    def workers(cases: list[Case], runs: Path, keep: Keep) -> Iterator[Case]:
        import cvxpy  # noqa: F401  Loaded once here, it is there in every fork.

        def work(index: int) -> int:
            case, watcher = cases[index], Watcher()
            if not case.simulated:
                signal.signal(signal.SIGTERM, lambda *_: watcher.stop.set())
            try:
                if result := play(case.plan(), None if case.simulated else runs / case.name, watcher):
                    keep(case, result)
            except (InputError, OSError) as error:
                print(f"error: {case.label}: {error}", file=sys.stderr, flush=True)
            return 0

        brood, waiting = Brood(work), list(reversed(range(len(cases))))
        try:
            while waiting or brood:
                while waiting and len(brood) < jobs:
                    brood.spawn(waiting.pop())
                yield cases[brood.reap()[0]]
        finally:
            brood.signal(signal.SIGTERM)
            while brood:
                brood.reap()

    return workers


def on_ray(jobs: int | None) -> Workers:
    """Each task is sent its whole plan, so the nodes need none of the experiment's files."""
    ray = connect_to_ray()
    task = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(_play_remotely)

    def workers(cases: list[Case], runs: Path, keep: Keep) -> Iterator[Case]:
        waiting = cases[::-1]
        running: dict[Any, Case] = {}
        while waiting or running:
            while waiting and len(running) < (jobs or MOST_RAY_TASKS):
                case = waiting.pop()
                settings, arrays = case.plan().to_parts()
                running[task.remote(settings, pack(arrays), case.simulated)] = case
            (ended,), _ = ray.wait(list(running))
            case = running.pop(ended)
            try:
                keep(case, ray.get(ended))
            except ray.exceptions.RayError as error:
                raise RunError(f"Ray could not play {case.label}: {str(error).strip().splitlines()[-1]}") from None
            yield case

    return workers


def _play_remotely(settings: dict[str, Any], packed: bytes, simulated: bool) -> Result | None:
    with tempfile.TemporaryDirectory() as folder:
        return play(Plan.from_parts(settings, unpack(packed)), None if simulated else Path(folder), Watcher())
