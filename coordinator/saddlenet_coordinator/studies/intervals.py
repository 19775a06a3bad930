"""Means across seeds, with their 95% confidence intervals."""

from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array

LEVEL = 0.95


class Interval(NamedTuple):
    mean: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"


def mean_and_margin(samples: Array) -> tuple[Array, Array]:
    """The mean over the first axis, and the half-width of Student's interval. One sample gives zero width."""
    mean, count = samples.mean(axis=0), len(samples)
    if count < 2:
        return mean, np.zeros_like(mean)
    from scipy import special

    return mean, special.stdtrit(count - 1, (1 + LEVEL) / 2) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def interval(samples: Array) -> Interval:
    mean, margin = mean_and_margin(samples)
    return Interval(float(mean), float(mean - margin), float(mean + margin))
