"""Predicts a row, learns from it, and keeps the score."""

import math

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import counted
from saddlenet.core.text import log
from saddlenet.learners.hierarchical import sums
from saddlenet.tables.numbers import MISSING
from saddlenet_agent.fleet.learning import Learning
from saddlenet_agent.stream.cells import Numbers
from saddlenet_agent.stream.columns import Columns, spelled
from saddlenet_agent.stream.complaints import Complaints
from saddlenet_agent.stream.rows import BadRow, Row

SKIPPED, INCOMPLETE, UNKNOWN = "skipped", "predicted but not learned", "read without a category"
LABELS_NAMED = 5


class Model:
    def __init__(self, columns: Columns, numbers: Numbers, learning: Learning, complaints: Complaints) -> None:
        self._columns, self._numbers, self._learning, self._complaints = columns, numbers, learning, complaints
        pairs = [(title, value) for title, values in columns.categories.items() for value in values]
        self._places = {pair: k for k, pair in enumerate(pairs, len(columns.numbers))}
        self._negative: set[str] = set()
        self.predicted = self.learned = 0
        self._losses, self._last, self._mean = np.zeros(3), 0.0, 0.0

    def answer(self, row: Row, *, learn: bool) -> float:
        """The prediction, made before the row is learned. Raises `BadRow`."""
        if row.fault:
            raise BadRow(row.fault)
        target, features = self._target(row), self._features(row)
        gaps = np.isnan(features)
        score = float(self._learning.decision @ (np.where(gaps, self._usual(), features) if gaps.any() else features))
        prediction = (1 + math.tanh(score / 2)) / 2 if self._columns.positive else score
        if learn and not math.isnan(target):
            if gaps.any():
                self._complaints.add(INCOMPLETE, row.line, f"{self._columns.numbers[gaps.argmax()]!r} is empty.")
            elif self._learning.learn_row(np.append(features, (target, 1.0)).tobytes()):
                self._score(prediction, target)
            else:
                raise BadRow("its numbers are so far from the others that the model would overflow.")
        self.predicted += 1
        return prediction

    def summary(self) -> str:
        counts = [f"{counted(self.predicted, 'row')} predicted", f"{self.learned:,} learned"]
        counts += [f"{count:,} {outcome}" for outcome, count in self._complaints.counts.items()]
        if self.learned < 2:
            return f"{', '.join(counts)}."
        means = self._losses / (self.learned - 1)
        own, last, mean = (f"{each:.1%}" if self._columns.positive else f"{math.sqrt(each):.4g}" for each in means)
        error = "The share of wrong labels" if self._columns.positive else "The error (RMSE)"
        return (
            f"{', '.join(counts)}. {error} is {own}, beside {last} for the last value and {mean} for the running mean."
        )

    def _features(self, row: Row) -> Array:
        columns, features = self._columns, np.zeros(self._columns.dimension)
        features[: len(columns.numbers)] = [self._numbers.read(title, row.cell(title)) for title in columns.numbers]
        features[-1] = 1.0
        for title in columns.categories:
            if (place := self._places.get((title, value := spelled(row.cell(title))))) is not None:
                features[place] = 1.0
            elif value not in MISSING:
                self._complaints.add(UNKNOWN, row.line, f"{row.cell(title)[:60]!r} is no declared value of {title!r}.")
        return features

    def _target(self, row: Row) -> float:
        title, positive = self._columns.target, self._columns.positive
        if not positive:
            return self._numbers.read(title, row.cell(title))
        if (label := spelled(row.cell(title))) in positive:
            return 1.0
        if label in MISSING and not (label == "-" and "+" in positive):
            return math.nan
        if label[:60] not in self._negative and len(self._negative) < LABELS_NAMED:
            say = log.warning if self._negative else log.info
            say("the label %r, first seen in line %d, counts as negative.", label[:60], row.line)
            self._negative.add(label[:60])
        return 0.0

    def _usual(self) -> Array:
        """What stands in for an empty feature: the agent's mean, or the fleet's while it has no rows."""
        arrays, k = self._learning.arrays(), self._columns.dimension - 1
        fleet = sums.Fleet.of(arrays["z"][:, : sums.evidence_size(k)], np.ones(1), np.ones(1), k)
        usual: Array = (arrays["mean"] if arrays["weight"].any() else fleet.mean)[0]
        return usual

    def _score(self, prediction: float, target: float) -> None:
        """The first row has no last value and no mean, and so is not scored."""
        if self.learned:
            guesses = np.array([prediction, self._last, self._mean])
            self._losses += (guesses > 0.5) != target if self._columns.positive else (guesses - target) ** 2
        self.learned += 1
        self._last, self._mean = target, self._mean + (target - self._mean) / self.learned
