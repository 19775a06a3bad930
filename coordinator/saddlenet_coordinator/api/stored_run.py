"""A stored run, for reading."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError
from saddlenet.experiment.model import Experiment, objects_of
from saddlenet.scoring.verification import Verdict
from saddlenet_coordinator.runs.database import Store
from saddlenet_coordinator.runs.export import collect_arrays
from saddlenet_coordinator.runs.folder import require_run
from saddlenet_coordinator.runs.summary import Summary, read_summary
from saddlenet_coordinator.runs.verification import verify_store

if TYPE_CHECKING:
    import pandas


class Run:
    """The run in a folder. It may be finished, under way, or cut short by a crash.

    Its `experiment` is needed only to verify or resume a run whose classes cannot be imported by name.
    """

    def __init__(self, folder: str | os.PathLike[str], experiment: Experiment | None = None) -> None:
        self.folder, self.experiment = Path(folder), experiment
        require_run(self.folder)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def _open(self) -> Store:
        return Store.open(self.folder, objects=objects_of(self.experiment))

    @property
    def summary(self) -> Summary:
        """The contents of `summary.json`, or, if its writer died, what they should have been."""
        with self._open() as store:
            return read_summary(store)

    def arrays(self) -> Arrays:
        """Every record, under the names that `saddlenet export` uses."""
        with self._open() as store:
            return collect_arrays(store)

    def final_decisions(self) -> dict[str, Array]:
        """By agent, the decision after its last round: the one that it would have played next."""
        with self._open() as store:
            names = store.plan.network.names
            found = {
                names[agent]: x.copy()
                for agents, checkpoint in store.final_checkpoints()
                for agent, x in zip(agents, checkpoint.state["x"], strict=True)
            }
        if not found:
            raise InputError(f"the run in {self.folder} has finished no round, so it has no final decisions.")
        return {name: found[name] for name in names if name in found}

    def report(self) -> Path:
        """Write `report.html` and its figures in the run's folder. Returns the page."""
        from saddlenet_coordinator.reports.page import write_report

        with self._open() as store:
            return write_report(store)[0]

    def frame(self) -> "pandas.DataFrame":
        """One row for each round and agent, with its `cost` and its decision `x1`, `x2`, …"""
        import pandas

        arrays = self.arrays()
        rounds, agents, dimension = arrays["decisions"].shape
        return pandas.DataFrame(
            {
                "round": arrays["rounds"].repeat(agents),
                "agent": np.tile(arrays["agents"], rounds),
                "cost": arrays["costs"].ravel(),
                **{f"x{k + 1}": arrays["decisions"][..., k].ravel() for k in range(dimension)},
            }
        )

    def verify(self) -> Verdict:
        """Recompute every recorded step."""
        with self._open() as store:
            return verify_store(store)
