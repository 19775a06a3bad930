"""A run's scores over time, at a few hundred rounds however long it is."""

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.records import Trace
from saddlenet.scoring.metrics import Tally


def sample_rounds(rounds: int, points: int = 200) -> Array:
    """Rounds from the first to the last that draw well on a linear axis and on a logarithmic one."""
    marks = np.concatenate([np.linspace(0, rounds, points + 1)[1:], np.geomspace(1, max(rounds, 1), points // 2)])
    return np.unique(marks.round().clip(1).astype(np.int64))[:rounds]


def within(samples: Array, rounds: range) -> Array:
    """The places in `rounds` of the samples that fall there."""
    return samples[(samples >= rounds.start) & (samples < rounds.stop)] - rounds.start


class History:
    """Feed it a run's traces in order. At each of `rounds` it keeps the cumulative scores, NaN if unknown."""

    def __init__(self, tally: Tally, rounds: int) -> None:
        self.tally, self.rounds = tally, tally.rounds + sample_rounds(rounds - tally.rounds)
        self.regret: list[float] = []
        self.violation: list[float] = []
        self.positive_violation: list[float] = []
        """Each violation is that of whichever edge is then the worst."""

    def add(self, trace: Trace) -> None:
        curves, kept = self.tally.add(trace), within(self.rounds, trace.rounds)
        self.regret += curves.regret[kept].tolist()
        for worst, curve in ((self.violation, curves.violation), (self.positive_violation, curves.positive_violation)):
            worst += np.fmax.reduce(curve[kept], axis=(1, 2), initial=np.nan).tolist()
