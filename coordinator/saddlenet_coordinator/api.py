"""Running experiments from Python."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from saddlenet.core.errors import RunError
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.cluster.launchers import choose_launcher
from saddlenet_coordinator.execution import run_plan, simulate_plan
from saddlenet_coordinator.runs.folder import new_folder
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.reader import Run
from saddlenet_coordinator.runs.summary import Summary

__all__ = ["Run", "run", "simulate"]

PathLike = str | os.PathLike[str]


def run(
    experiment: Experiment,
    out: PathLike | None = None,
    *,
    listen: str | None = None,
    credential: PathLike | None = None,
    wait_s: float = 120.0,
) -> Run:
    """Run over UDP, with one local process for each agent, or with `listen` on daemons that join there.

    The run is stored in `out`, or in a new folder under `runs/`. Raises `InputError` for a mistake and
    `RunError` if the run fails. A degraded run is returned, and its summary says what it lacks.
    """
    launcher = choose_launcher(None, listen, Path(credential) if credential else None, wait_s)
    folder = Path(out) if out else new_folder("run")
    return _carry_out(partial(run_plan, make_plan(experiment), folder, launcher), folder)


def simulate(experiment: Experiment, out: PathLike | None = None) -> Run:
    """Make the same run as `run`, in this process and without sockets."""
    folder = Path(out) if out else new_folder("run")
    return _carry_out(partial(simulate_plan, make_plan(experiment), folder), folder)


class _Logged(Observer):
    def warning(self, text: str) -> None:
        logging.getLogger("saddlenet").warning(text)


def _carry_out(play: Callable[[Observer], Summary], folder: Path) -> Run:
    """In a thread of its own, because this one may already have an event loop, as in a notebook."""
    observer = _Logged()
    with ThreadPoolExecutor(1) as thread:
        try:
            summary = thread.submit(play, observer).result()
        finally:
            observer.stop.set()  # An interrupt stops the run in good order before it goes on up.
    if summary["status"] == "failed":
        raise RunError(f"{summary['error']} What was done is in {folder}.")
    return Run(folder)
