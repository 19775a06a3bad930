"""Sweeps and comparisons from Python. Each returns a pandas data frame, and writes what its command writes."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet.experiment.model import Experiment
from saddlenet_coordinator.store.folder import new_folder
from saddlenet_coordinator.studies import comparison
from saddlenet_coordinator.studies import sweep as sweeps
from saddlenet_coordinator.studies.comparison_tables import summary_rows, write_tables
from saddlenet_coordinator.studies.outcome import result_rows


def sweep(
    experiment: Experiment,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    out: str | os.PathLike[str] | None = None,
    sockets: bool = False,
    jobs: int | None = None,
) -> pandas.DataFrame:
    """Play every combination in `vary`, such as `{"links.max": [0, 0.4]}`, on each seed. One row for each case.

    Cases are simulated unless `sockets` is true. The frame's `attrs["folder"]` has the figures.
    """
    _require_counts(seeds=seeds, jobs=1 if jobs is None else jobs)
    grid = {key: _listed(key, values) for key, values in (vary or {}).items()}
    folder = Path(out) if out else new_folder("sweep")
    outcomes = sweeps.sweep(experiment, grid, seeds, folder, simulated=not sockets, jobs=jobs, ray=False, say=log.info)
    return _frame(result_rows(outcomes, list(grid)), folder=folder)


def compare(
    experiment: Experiment,
    learners: comparison.Learners | None = None,
    *,
    seeds: int = 5,
    budget: int = 8,
    price: float | None = None,
    out: str | os.PathLike[str] | None = None,
    sockets: bool = False,
    jobs: int | None = None,
) -> pandas.DataFrame:
    """Tune each learner with `budget` tries, and play them all on the same seeds. One row for each learner.

    A learner is a kind, a class, an instance or an `[algorithm]` table, and a dictionary also names them. `price`
    is what tuning charges for a unit of violation. The frame's `attrs` has the `folder`, and the `method` in words.
    """
    _require_counts(seeds=seeds, jobs=1 if jobs is None else jobs, budget=budget or 1)
    if price is not None and not (isinstance(price, int | float) and 0 <= price < np.inf):
        raise InputError(f"price must be a number from 0, not {price!r}.")
    folder = Path(out) if out else new_folder("comparison")
    found = comparison.compare(
        experiment,
        learners,
        folder,
        seeds=seeds,
        budget=budget,
        price=price,
        simulated=not sockets,
        jobs=jobs,
        ray=False,
        say=log.info,
        warn=log.warning,
    )
    write_tables(found, folder)
    return _frame(summary_rows(found.outcomes), folder=folder, method=found.method)


def _require_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not (hasattr(count, "__index__") and count >= 1):
            raise InputError(f"{name} is how many: a whole number from 1, not {count!r}.")


def _listed(key: str, values: Any) -> list[Any]:
    plain = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(plain, str | Mapping) or not isinstance(plain, Iterable) or not (plain := list(plain)):
        raise InputError(f"vary[{key!r}] must be a list of the values to try, not {values!r}.")
    return [value.item() if isinstance(value, np.generic) else value for value in plain]


def _frame(rows: Iterable[dict[str, Any]], **attributes: object) -> pandas.DataFrame:
    frame = pandas.DataFrame(list(rows))
    frame.attrs.update({name: str(value) for name, value in attributes.items()})
    return frame
