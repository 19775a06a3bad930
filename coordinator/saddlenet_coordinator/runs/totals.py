"""Totals that are stored, so that they need no pass over the records: the running ones, and those of dropped rounds."""

import math

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.metrics import Tally
from saddlenet.scoring.prediction import has_data, scores_of, table_rows
from saddlenet_coordinator.store.database import Store


def running_tally(store: Store) -> Tally:
    """The latest totals that are stored. They are a few seconds old at most, and `Store.traces` has what follows.

    Records that an agent delivered only after the others had gone on are not in them until they are dropped.
    """
    tally = Tally(store.plan)
    tally.restore(store.running_totals())
    if tally.rounds < store.dropped:
        tally.restore(store.dropped_totals())
    return tally


class SquaredErrors:
    """The sum behind the RMSE, over the rows that `Predictions` scores. It stays empty for labels, or with no data."""

    def __init__(self, plan: Plan, totals: Arrays) -> None:
        self._plan, self._applies = plan, has_data(plan) and not plan.design.problem.has_labels
        self._first = 1 + int((~np.isnan(plan.agents["rows"]).any(axis=2)).any(axis=0).argmax()) if self._applies else 0
        self.sum_and_count: Array = totals.get("squared_errors", np.zeros(2))

    def add(self, trace: Trace) -> None:
        if self._applies:
            errors = scores_of(self._plan, trace) - table_rows(self._plan, trace.rounds).targets
            errors = errors[~np.isnan(errors) & (np.array(trace.rounds) > self._first)[:, None]]
            self.sum_and_count = self.sum_and_count + np.array([errors @ errors, len(errors)])

    @property
    def rmse(self) -> float | None:
        total, count = self.sum_and_count
        return math.sqrt(total / count) if count else None


class Dropper:
    """Turns a store's oldest rounds into totals."""

    def __init__(self, store: Store) -> None:
        totals = store.dropped_totals()
        self._store, self._tally, self._errors = store, Tally(store.plan), SquaredErrors(store.plan, totals)
        self._tally.restore(totals)

    def drop(self, last: int) -> Arrays:
        """Returns the totals of the rounds up to `last`."""
        for trace in self._store.traces(self._tally.rounds + 1, last):
            self._tally.add(trace)
            self._errors.add(trace)
        totals = self._tally.to_arrays() | {"squared_errors": self._errors.sum_and_count}
        self._store.drop(last, totals)
        return totals


def what_is_kept(store: Store) -> str:
    return f"keep_rounds has kept only rounds {store.dropped + 1:,} to {store.facts.rounds:,}"
