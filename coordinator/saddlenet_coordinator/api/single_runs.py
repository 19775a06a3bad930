"""Running experiments from Python."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Literal

from saddlenet.core.errors import RunError
from saddlenet.core.text import log
from saddlenet.experiment.model import Experiment, objects_of
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.api.stored_run import Run
from saddlenet_coordinator.cluster.launchers import choose_launcher
from saddlenet_coordinator.execution import resume_run, run_plan, simulate_plan
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import Summary
from saddlenet_coordinator.store.folder import new_folder

PathLike = str | os.PathLike[str]


def run(
    experiment: Experiment,
    out: PathLike | None = None,
    *,
    listen: str | None = None,
    credential: PathLike | None = None,
    wait_s: float = 120.0,
    start_from: Run | PathLike | None = None,
) -> Run:
    """Run over UDP, with one local process for each agent, or with `listen` on daemons that join there.

    The run is stored in `out`, or in a new folder under `runs/`. Raises `InputError` for a mistake and
    `RunError` if the run fails. A degraded run is returned, and its summary says what it lacks.
    With `start_from`, each agent begins at its final decision in that run.
    """
    launcher = choose_launcher(None, listen, Path(credential) if credential else None, wait_s)
    folder = Path(out) if out else new_folder("run")
    return _carry_out(
        partial(run_plan, make_plan(starting_from(start_from, experiment)), folder, launcher), folder, experiment
    )


def simulate(experiment: Experiment, out: PathLike | None = None, *, start_from: Run | PathLike | None = None) -> Run:
    """Make the same run as `run`, in this process and without sockets."""
    folder = Path(out) if out else new_folder("run")
    return _carry_out(
        partial(simulate_plan, make_plan(starting_from(start_from, experiment)), folder), folder, experiment
    )


def resume(
    earlier: Run | PathLike,
    *,
    rounds: int | Literal["endless"] | None = None,
    listen: str | None = None,
    credential: PathLike | None = None,
    wait_s: float = 120.0,
) -> Run:
    """Go on with a run, in its own folder. A learner with no horizon can be given a new total of `rounds`."""
    earlier = earlier if isinstance(earlier, Run) else Run(earlier)
    choose = partial(choose_launcher, None, listen, Path(credential) if credential else None, wait_s)
    play = partial(resume_run, earlier.folder, choose, rounds=rounds, objects=objects_of(earlier.experiment))
    return _carry_out(play, earlier.folder, earlier.experiment)


def starting_from(earlier: Run | PathLike | None, experiment: Experiment) -> Experiment:
    if earlier is None:
        return experiment
    decisions = (earlier if isinstance(earlier, Run) else Run(earlier)).final_decisions()
    return experiment.replace({"algorithm.start": decisions})


class _Logged(Observer):
    def warning(self, text: str) -> None:
        log.warning(text)


def _carry_out(play: Callable[[Observer], Summary], folder: Path, experiment: Experiment | None) -> Run:
    """In a thread of its own, because this one may already have an event loop, as in a notebook."""
    observer = _Logged()
    with ThreadPoolExecutor(1) as thread:
        try:
            summary = thread.submit(play, observer).result()
        finally:
            observer.stop.set()  # An interrupt stops the run in good order before it goes on up.
    if summary["status"] == "failed":
        raise RunError(f"{summary['error']} What was done is in {folder}.")
    return Run(folder, experiment)
