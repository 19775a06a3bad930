"""Predict-then-learn error: each row is scored with the decision that was made before it was seen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet.problems.tabular import Tabular

MOST_ROWS = 2_000_000
"""A longer run is scored on evenly spaced rounds."""


@dataclass(frozen=True)
class Errors:
    measure: str
    """RMSE, or for labels AUC."""
    rounds: Array
    values: Array
    """The measure over all agents' rows up to each of `rounds`."""


class Predictions:
    """For a problem with data. Feed it the traces of the first `rounds` rounds, in order."""

    def __init__(self, plan: Plan, rounds: int) -> None:
        assert isinstance(plan.design.problem, Tabular)
        self._problem, self._agents, self._rounds = plan.design.problem, plan.agents, rounds
        self._stride = -(-rounds * len(plan.network.names) // MOST_ROWS)
        self._found: list[Array] = []

    def add(self, trace: Trace) -> None:
        numbers = np.arange(trace.rounds.start, trace.rounds.stop)[:, None]
        scores, targets, present = self._problem.predict(self._agents, trace.rounds, trace.decisions)
        kept = present & trace.present & (numbers <= self._rounds) & ((numbers - 1) % self._stride == 0)
        self._found.append(np.stack([np.broadcast_to(numbers, kept.shape)[kept], scores[kept], targets[kept]]))

    def errors(self, points: int = 30) -> Errors:
        when, scores, targets = np.hstack(self._found)
        marks = np.unique(np.linspace(0, self._rounds, points + 1)[1:].round().clip(1))
        name, measure = ("AUC", _auc) if self._problem.labels else ("RMSE", _rmse)
        ends = np.searchsorted(when, marks, side="right")
        return Errors(name, marks, np.array([measure(scores[:end], targets[:end]) if end else np.nan for end in ends]))


def has_data(plan: Plan) -> bool:
    return isinstance(plan.design.problem, Tabular) and plan.design.problem.data is not None


def prediction_errors(plan: Plan, traces: Iterable[Trace], rounds: int) -> Errors:
    predictions = Predictions(plan, rounds)
    for trace in traces:
        predictions.add(trace)
        if rounds in trace.rounds:
            break
    return predictions.errors()


def _rmse(scores: Array, targets: Array) -> float:
    return float(np.sqrt(np.mean((scores - targets) ** 2)))


def _auc(scores: Array, labels: Array) -> float:
    """The chance that a positive row scores above a negative one. Ties count half."""
    positive, negative = scores[labels > 0], np.sort(scores[labels < 0])
    if not (len(positive) and len(negative)):
        return np.nan
    below = np.searchsorted(negative, positive, "left") + np.searchsorted(negative, positive, "right")
    return float(below.mean() / (2 * len(negative)))
