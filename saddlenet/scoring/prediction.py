"""Predict-then-learn error: each row is scored with the decision that was made before it was seen.

The first round that has rows is left out, because nothing is known before it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array, dot
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet.problems.tabular import Tabular

MOST_ROWS = 2_000_000
"""A longer run is scored on evenly spaced rounds."""


class TableRows(NamedTuple):
    """Each agent's row in some rounds. What is missing is NaN."""

    features: Array
    """[T, n, d]"""
    targets: Array
    """[T, n]. Labels are 0 and 1."""
    slots: Array
    """[T, n]: the row's place in its agent's stream, or −1."""


def has_data(plan: Plan) -> bool:
    return isinstance(plan.design.problem, Tabular) and plan.design.problem.data is not None


def table_rows(plan: Plan, rounds: range) -> TableRows:
    problem, length = plan.design.problem, plan.agents["length"]
    assert isinstance(problem, Tabular)
    slots = np.arange(rounds.start - 1, rounds.stop - 1)[:, None]
    slots = np.where(problem.repeat | (slots < length), slots % length, -1)
    rows = np.where(slots[..., None] < 0, np.nan, plan.agents["rows"][np.arange(len(length)), slots])
    features = rows[..., :-1] if rows.shape[2] > 1 else np.where(slots < 0, np.nan, 1.0)[..., None]
    return TableRows(features, np.maximum(rows[..., -1], 0) if problem.has_labels else rows[..., -1], slots)


def as_predictions(plan: Plan, scores: Array) -> Array:
    """In the target's units, or for labels the probability of the positive one."""
    return np.exp(-np.logaddexp(0, -np.nan_to_num(scores))) + 0 * scores if plan.design.problem.has_labels else scores


def scores_of(plan: Plan, trace: Trace) -> Array:
    """[T, n], NaN where there is no row or no record."""
    return dot(table_rows(plan, trace.rounds).features, trace.decisions)


@dataclass(frozen=True)
class Scored:
    """Scored rows, by round and then by agent."""

    labels: bool
    rounds: Array
    agents: Array
    scores: Array
    targets: Array

    @property
    def measure(self) -> str:
        return "AUC" if self.labels else "RMSE"

    def error(self, which: Array | slice = slice(None)) -> float:
        """NaN if there are no such rows, or for labels if they are all of one class."""
        scores, targets = self.scores[which], self.targets[which]
        if self.labels:
            return _auc(scores, targets)
        return float(np.sqrt(np.mean((scores - targets) ** 2))) if len(scores) else np.nan


class Predictions:
    """For a problem with data. Feed it the first `rounds` rounds, in order."""

    def __init__(self, plan: Plan, rounds: int, dropped: int = 0) -> None:
        self._plan, self._rounds, self._stride = plan, rounds, max(1, -((dropped - rounds) * plan.fleet // MOST_ROWS))
        self._first = 1 + int((~np.isnan(plan.agents["rows"]).any(axis=2)).any(axis=0).argmax())
        self._found = [np.empty((4, 0))]

    def add(self, trace: Trace) -> None:
        self.add_scores(trace.rounds, scores_of(self._plan, trace))

    def add_scores(self, rounds: range, scores: Array) -> None:
        rows, numbers = table_rows(self._plan, rounds), np.arange(rounds.start, rounds.stop)[:, None]
        counts = (numbers > self._first) & (numbers <= self._rounds) & (numbers % self._stride == 0)
        k, agents = np.nonzero(counts & ~np.isnan(scores + rows.targets + rows.features.sum(axis=2)))
        self._found.append(np.stack([k + rounds.start, agents, scores[k, agents], rows.targets[k, agents]]))

    def scored(self) -> Scored:
        rounds, agents, scores, targets = np.hstack(self._found)
        return Scored(self._plan.design.problem.has_labels, rounds.astype(int), agents.astype(int), scores, targets)


def scored_rows(plan: Plan, traces: Iterable[Trace], rounds: int, dropped: int = 0) -> Scored:
    predictions = Predictions(plan, rounds, dropped)
    for trace in traces:
        predictions.add(trace)
        if rounds in trace.rounds:
            break
    return predictions.scored()


def _auc(scores: Array, labels: Array) -> float:
    """The chance that a positive row scores above a negative one. Ties count half."""
    positive, negative = scores[labels > 0], np.sort(scores[labels <= 0])
    if not (len(positive) and len(negative)):
        return np.nan
    below = np.searchsorted(negative, positive, "left") + np.searchsorted(negative, positive, "right")
    return float(below.mean() / (2 * len(negative)))
