"""Predict-then-learn error: each row is scored with the decision that was made before it was seen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet.problems.regression import Logistic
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


def prediction_errors(plan: Plan, traces: Iterable[Trace], rounds: int) -> Errors:
    """For a problem with data, over the first `rounds` rounds."""
    problem = plan.design.problem
    assert isinstance(problem, Tabular)
    stride, found = -(-rounds * len(plan.network.names) // MOST_ROWS), []
    for trace in traces:
        numbers = np.arange(trace.rounds.start, trace.rounds.stop)[:, None]
        scores, targets, present = problem.predict(plan.agents, trace.rounds, trace.decisions)
        kept = present & trace.present & (numbers <= rounds) & ((numbers - 1) % stride == 0)
        found.append(np.stack([np.broadcast_to(numbers, kept.shape)[kept], scores[kept], targets[kept]]))
        if rounds in trace.rounds:
            break
    when, scores, targets = np.hstack(found)
    marks = np.unique(np.linspace(0, rounds, 31)[1:].round().clip(1))
    name, measure = ("AUC", _auc) if isinstance(problem, Logistic) else ("RMSE", _rmse)
    ends = np.searchsorted(when, marks, side="right")
    return Errors(name, marks, np.array([measure(scores[:end], targets[:end]) if end else np.nan for end in ends]))


def _rmse(scores: Array, targets: Array) -> float:
    return float(np.sqrt(np.mean((scores - targets) ** 2)))


def _auc(scores: Array, labels: Array) -> float:
    """The chance that a positive row scores above a negative one. Ties count half."""
    positive, negative = scores[labels > 0], np.sort(scores[labels < 0])
    if not (len(positive) and len(negative)):
        return np.nan
    below = np.searchsorted(negative, positive, "left") + np.searchsorted(negative, positive, "right")
    return float(below.mean() / (2 * len(negative)))
