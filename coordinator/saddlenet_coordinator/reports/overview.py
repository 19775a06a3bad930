"""What a report draws, gathered in one pass over a run and small however large the run is."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.history import History, within
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator.runs.hindsight import tally_of
from saddlenet_coordinator.store.database import Store

MOST_LINES = 60
OLDEST = 30


@dataclass(frozen=True)
class Overview:
    plan: Plan
    tally: Tally
    best: Array | None
    rounds: Array
    """The sampled rounds. Every array below but `ages` begins with this axis."""
    regret: Array
    violation: Array
    positive_violation: Array
    agents: Array
    """The agents whose `decisions` are kept. `duals` is likewise kept for some links only."""
    decisions: Array
    duals: Array
    offered: Array
    injected: Array
    missed: Array
    staleness: Array
    """The last four are `Tally`'s, summed over links, and cumulative."""
    ages: Array
    """How often a decision of each age in rounds was used. The last entry is for `OLDEST` and above."""

    @classmethod
    def of(cls, store: Store) -> Self:
        plan = store.plan
        history = History(tally_of(store), store.facts.rounds)
        tally, samples = history.tally, history.rounds
        agents, links = _some(len(plan.network.names)), _some(len(plan.network.sender))
        kept: defaultdict[str, list[Array]] = defaultdict(list)
        ages = np.zeros(OLDEST + 1, dtype=np.int64)
        shown = plan.columns.in_original_units if plan.columns else np.asarray
        for trace in store.traces():
            places = within(samples, trace.rounds)
            kept["decisions"].append(shown(trace.decisions[places][:, agents])[..., :4])
            kept["duals"].append(trace.duals[places][:, links])
            counts = tally.deliveries(trace)
            for name, count in counts._asdict().items():
                kept[name].append(getattr(tally, name).sum() + count.sum(axis=1).cumsum()[places])
            ages += np.bincount(counts.staleness[counts.offered].clip(0, OLDEST), minlength=OLDEST + 1)
            history.add(trace)
        regret, violation, positive = map(np.array, (history.regret, history.violation, history.positive_violation))
        arrays = {name: np.concatenate(parts) for name, parts in kept.items()}
        best = None if tally.optimum.best is None else shown(tally.optimum.best)
        return cls(plan, tally, best, samples, regret, violation, positive, agents, ages=ages, **arrays)


def _some(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, MOST_LINES)).astype(int)
