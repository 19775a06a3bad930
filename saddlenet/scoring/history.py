"""A run's scores over time, at a few hundred rounds however long it is."""

from collections.abc import Iterable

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


def score_history(tally: Tally, traces: Iterable[Trace], samples: Array) -> tuple[Array, Array]:
    """Cumulative regret, and the worst edge's cumulative violation, at the sampled rounds. NaN if unknown."""
    regret, violation = [np.empty(0)], [np.empty(0)]
    for trace in traces:
        curves, kept = tally.add(trace), within(samples, trace.rounds)
        regret.append(curves.regret[kept])
        violation.append(np.fmax.reduce(curves.violation[kept], axis=(1, 2), initial=np.nan))
    return np.concatenate(regret), np.concatenate(violation)
