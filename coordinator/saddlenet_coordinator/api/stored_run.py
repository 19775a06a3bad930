"""A stored run, for reading."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.text import log
from saddlenet.experiment.model import Experiment, objects_of
from saddlenet.scoring.verification import Verdict
from saddlenet_coordinator.runs import models
from saddlenet_coordinator.runs.export import collect_arrays
from saddlenet_coordinator.runs.salvage import salvage
from saddlenet_coordinator.runs.summary import Summary, read_summary
from saddlenet_coordinator.runs.verification import verify_store, warn_if_changed
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import require_run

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
            warn_if_changed(store)
            return collect_arrays(store)

    def final_decisions(self) -> dict[str, Array]:
        """By agent, the decision after its last round: the one that it would have played next."""
        with self._open() as store:
            return models.final_decisions(store)

    def predict(self, table: "str | os.PathLike[str] | pandas.DataFrame") -> Array:
        """The final models' prediction for each row: in the target's units, or for labels a probability.

        An unknown agent gets the fleet's model, and a row with an empty feature NaN. Both are logged as warnings.
        """
        warnings: list[str] = []
        with self._open() as store:
            _, predictions = models.predict(store, Path(table) if isinstance(table, os.PathLike) else table, warnings)
        for text in warnings:
            log.warning(text)
        return predictions

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write `report.html` and its figures in the folder `out`, or else in the run's. Returns the page."""
        from saddlenet_coordinator.reports.page import write_report

        with self._open() as store:
            return write_report(store, Path(out) if out else None)[0]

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

    def salvage(self, out: str | os.PathLike[str]) -> "Run":
        """A new run in `out`, with the rounds of this one that come before any damage."""
        salvage(self.folder, Path(out), objects_of(self.experiment))
        return Run(out, self.experiment)
