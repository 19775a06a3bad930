"""The simple things that a user could do instead, on the same rows and in the same predict-then-learn order."""

from collections.abc import Callable, Iterator

import numpy as np

from saddlenet.core.arrays import Array, dot, spans
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.prediction import Predictions, Scored, table_rows

MOST_WORK = 2e10
"""Rounds × agents × d². Past this, which takes about a minute, the baselines that fit a model are left out."""

MOST_FEATURES = 500

Method = Callable[[Array, Array, Array], Array]
"""From some agents' indices, standardized features and targets, to their scores. It learns after it has scored."""


class _Running:
    def __init__(self, agents: int, *, last: bool) -> None:
        self._value, self._count, self._last = np.zeros(agents), np.zeros(agents), last

    def __call__(self, who: Array, features: Array, targets: Array) -> Array:
        scores: Array = self._value[who]
        self._count[who] += 1
        self._value[who] = targets if self._last else scores + (targets - scores) / self._count[who]
        return scores


class _Ridge:
    """A prior of the noise's variance on each standardized weight. Labels take one Newton step for each row."""

    def __init__(self, dimension: int, *, labels: bool) -> None:
        self._labels, self._prior = labels, np.append(np.ones(dimension - 1), 0.25 if labels else 1e-6)

    def _as_squares(self, scores: Array, targets: Array) -> tuple[Array, Array]:
        """Each row's weight, and its weight times its target."""
        if not self._labels:
            return np.ones(len(scores)), targets
        chance = (1 + np.tanh(scores / 2)) / 2
        weight = chance * (1 - chance)
        return weight, weight * scores + targets - chance


class _OwnRidge(_Ridge):
    def __init__(self, agents: int, dimension: int, *, labels: bool) -> None:
        super().__init__(dimension, labels=labels)
        self._weights, self._inverse = np.zeros((agents, dimension)), np.tile(np.diag(1 / self._prior), (agents, 1, 1))

    def __call__(self, who: Array, features: Array, targets: Array) -> Array:
        scores, lever = dot(self._weights[who], features), dot(self._inverse[who], features[:, None])
        weight, weighted = self._as_squares(scores, targets)
        gain = lever / (1 + weight * dot(lever, features))[:, None]
        self._weights[who] += (weighted - weight * scores)[:, None] * gain
        self._inverse[who] -= (weight[:, None] * gain)[..., None] * lever[:, None]
        return scores


class _CentralRidge(_Ridge):
    """One model on all rows. With `offsets`, each agent also has an intercept, which is solved out of the system."""

    def __init__(self, agents: int, dimension: int, *, labels: bool, offsets: bool) -> None:
        super().__init__(dimension, labels=labels)
        self._matrix, self._side, self._offsets = np.diag(self._prior), np.zeros(dimension), offsets
        self._own_weight, self._own_sums = np.ones(agents), np.zeros((agents, dimension + 1))

    def __call__(self, who: Array, features: Array, targets: Array) -> Array:
        means = self._offsets * self._own_sums / self._own_weight[:, None]
        taken = self._own_sums[:, :-1].T @ means
        weights = np.linalg.solve(self._matrix - taken[:, :-1], self._side - taken[:, -1])
        scores: Array = (features - means[who, :-1]) @ weights + means[who, -1]
        weight, weighted = self._as_squares(scores, targets)
        self._matrix += (features.T * weight) @ features
        self._side += features.T @ weighted
        self._own_weight[who] += weight
        self._own_sums[who] += np.column_stack([features * weight[:, None], weighted])
        return scores


def baselines(plan: Plan, rounds: int) -> dict[str, Scored]:
    """By name: `mean` and `last` of the agent's own targets, its own `ridge`, and central `pooled` and `offsets`."""
    table = plan.agents["rows"][..., : plan.dimension - plan.design.problem.has_intercept]
    known = table[~np.isnan(table).any(axis=2)]
    center, spread = (known.mean(axis=0), known.std(axis=0)) if len(known) else (0, np.ones(table.shape[2]))
    methods = dict(_methods(plan, table.shape[2] + 1, rounds))
    found = {name: Predictions(plan, rounds) for name in methods}
    for span in spans(range(1, rounds + 1), plan.span):
        features, targets, _ = table_rows(plan, span)
        features = (features[..., : table.shape[2]] - center) / np.where(
            spread > 1e-12 * np.abs(center), spread, np.inf
        )
        features = np.concatenate([features, np.ones((*targets.shape, 1))], axis=2)
        whole = [np.flatnonzero(each) for each in ~np.isnan(features.sum(axis=2) + targets)]
        for name, method in methods.items():
            scores = np.full(targets.shape, np.nan)
            for k, who in enumerate(whole):
                scores[k, who] = method(who, features[k, who], targets[k, who])
            found[name].add_scores(span, scores)
    return {name: predictions.scored() for name, predictions in found.items()}


def _methods(plan: Plan, dimension: int, rounds: int) -> Iterator[tuple[str, Method]]:
    yield "mean", _Running(plan.fleet, last=False)
    yield "last", _Running(plan.fleet, last=True)
    if dimension <= MOST_FEATURES and rounds * plan.fleet * dimension**2 <= MOST_WORK:
        sizes, labels = (plan.fleet, dimension), plan.design.problem.has_labels
        yield "ridge", _OwnRidge(*sizes, labels=labels)
        yield "pooled", _CentralRidge(*sizes, labels=labels, offsets=False)
        yield "offsets", _CentralRidge(*sizes, labels=labels, offsets=True)
