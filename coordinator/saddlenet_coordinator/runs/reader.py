"""A stored run, for reading."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from saddlenet.core.arrays import Arrays
from saddlenet.core.errors import InputError
from saddlenet.scoring.verification import Verdict, verify
from saddlenet_coordinator.runs.database import FORMAT, Store
from saddlenet_coordinator.runs.export import collect_arrays
from saddlenet_coordinator.runs.folder import SUMMARY, is_being_written, require_run
from saddlenet_coordinator.runs.summary import UNDER_WAY, Summary, optimum_of, score
from saddlenet_coordinator.runs.thinned import verify_checkpoints

if TYPE_CHECKING:
    import pandas


class Run:
    """The run in a folder. It may be finished, under way, or cut short by a crash."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        require_run(self.folder)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def summary(self) -> Summary:
        """The contents of `summary.json`, or, if its writer died, what they should have been."""
        live = is_being_written(self.folder)
        with suppress(OSError, ValueError, LookupError, TypeError):
            summary: Summary = json.loads((self.folder / SUMMARY).read_text(encoding="utf-8"))
            if summary["format"] == FORMAT and (live or summary["status"] != "running"):
                return summary
        with Store.open(self.folder) as store:
            if store.facts.status == "running" and not live:
                store.facts.status = "interrupted"
            return score(store, UNDER_WAY if live else optimum_of(store))

    def arrays(self) -> Arrays:
        """Every record, under the names that `saddlenet export` uses."""
        with Store.open(self.folder) as store:
            return collect_arrays(store)

    def frame(self) -> "pandas.DataFrame":
        """One row for each round and agent, with its `cost` and its decision `x1`, `x2`, …. It needs pandas."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas. Run: pip install pandas") from None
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
        with Store.open(self.folder) as store:
            if store.thinned:
                return verify_checkpoints(store.plan, store.checkpoints())
            verdict = verify(store.plan, store.read, store.facts.rounds)
            for agent, gaps in store.gaps().items() if store.facts.status == "complete" else ():
                name = store.plan.network.names[agent]
                verdict.disagree(f"agent {name!r} lacks round {gaps[0][0]}, though the run is marked complete")
            return verdict
