"""Where robots went and how close they came, gathered in one pass and small however large the run is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, norm
from saddlenet.engine.records import Trace
from saddlenet.scoring.history import sample_rounds, within

MOST_PATHS = 200
FEW = 40
"""Up to so many robots, measuring every pair is quicker than a tree."""


@dataclass(frozen=True)
class Journeys:
    rounds: Array
    """The sampled rounds."""
    robots: Array
    """Those whose `paths` are kept."""
    paths: Array
    """[samples, robots, d]. NaN where a robot has no record."""
    closest: Array
    """[samples]. The least distance of any two robots in any round since the sample before."""
    arrival: Array
    """For every robot, the first round in which it was within `near` of its goal, or infinity."""

    @classmethod
    def of(cls, traces: Iterable[Trace], done: int, goals: Array, near: float) -> Self:
        samples = sample_rounds(done, 2000)
        robots = np.linspace(0, len(goals) - 1, min(len(goals), MOST_PATHS)).astype(int)
        paths, closest, arrival = [], np.full(len(samples), np.inf), np.full(len(goals), np.inf)
        for trace in traces:
            numbers = np.arange(trace.rounds.start, min(trace.rounds.stop, done + 1))
            x = trace.decisions[: len(numbers)]
            np.minimum.at(closest, np.searchsorted(samples, numbers), closest_pair(x))
            there = np.where(norm(x - goals)[..., 0] <= near, numbers[:, None], np.inf)
            arrival = np.minimum(arrival, there.min(axis=0, initial=np.inf))
            paths.append(x[within(samples, trace.rounds)][:, robots])
            if done in trace.rounds:
                break
        return cls(samples, robots, np.concatenate(paths), closest, arrival)


def closest_pair(x: Array) -> Array:
    """For positions [T, n, d], the least distance in each round, whether or not the pair has an edge."""
    if x.shape[1] <= FEW:
        first, second = np.triu_indices(x.shape[1], 1)
        return np.asarray(np.fmin.reduce(norm(x[:, first] - x[:, second])[..., 0], axis=1, initial=np.inf))
    from scipy.spatial import KDTree

    known = (now[np.isfinite(now).all(axis=1)] for now in x)
    return np.array([KDTree(now).query(now, [2])[0].min(initial=np.inf) for now in known])
