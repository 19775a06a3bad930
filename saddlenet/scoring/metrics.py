"""Regret, violation and delivery, summed over a run one span at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array, take
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.hindsight import Optimum


@dataclass(frozen=True)
class Curves:
    """The running sums after each round of one span."""

    regret: Array
    """[T]. NaN without an optimum."""
    violation: Array
    """[T, e, K]. The sum of g."""
    positive_violation: Array
    """[T, e, K]. The sum of max(0, g), in which rounds cannot cancel."""


class Deliveries(NamedTuple):
    """What became of each link's decision in each round, [T, m]."""

    offered: Array
    """Whether the round counts: it is not the first, and both ends have a record of it."""
    injected: Array
    """Dropped on purpose."""
    missed: Array
    """Not there in time, for any reason."""
    staleness: Array
    """The age in rounds of the decision used."""


class Tally:
    """Running totals. Feed it a run's traces in order; its memory does not grow with the rounds.

    Violation uses both agents' true decisions, never the stale copies. An agent's missing rounds count
    toward neither its regret nor its edges' violation.
    """

    def __init__(self, plan: Plan, optimum: Optimum | None = None) -> None:
        network, design = plan.network, plan.design
        self._plan, self._best_costs = plan, optimum.costs if optimum else None
        self._edges = take(plan.coupling, network.link_of)
        self._drops = design.links.drops(plan.loss)

        self.rounds = 0
        self.cost = 0.0
        self.regret = 0.0 if self._best_costs else np.nan
        self.violation = np.zeros((len(network.edges), design.constraint.count))
        self.positive_violation = np.zeros_like(self.violation)
        # The sums of `Deliveries`, by link.
        self.offered, self.injected, self.missed, self.staleness = np.zeros((4, len(network.sender)), dtype=np.int64)

    @property
    def max_violation(self) -> float | None:
        return float(self.violation.max()) if self.violation.size else None

    @property
    def max_positive_violation(self) -> float | None:
        return float(self.positive_violation.max()) if self.violation.size else None

    @property
    def loss(self) -> float:
        """The share of decisions that missed their round, for any reason."""
        return float(self.missed.sum() / max(self.offered.sum(), 1))

    @property
    def mean_staleness(self) -> float:
        return float(self.staleness.sum() / max(self.offered.sum(), 1))

    def add(self, trace: Trace) -> Curves:
        present = trace.present
        totals = (self.offered, self.injected, self.missed, self.staleness)
        for total, count in zip(totals, self.deliveries(trace), strict=True):
            total += count.sum(axis=0)
        g = self._constraint_values(trace, present)
        curves = Curves(
            self.regret + np.cumsum(self._regrets(trace, present)),
            self.violation + np.cumsum(g, axis=0),
            self.positive_violation + np.cumsum(np.maximum(g, 0), axis=0),
        )
        self.rounds = trace.rounds[-1]
        self.cost += float(trace.costs.sum(where=present))
        self.regret, self.violation = float(curves.regret[-1]), curves.violation[-1]
        self.positive_violation = curves.positive_violation[-1]
        return curves

    def _regrets(self, trace: Trace, present: Array) -> Array:
        if self._best_costs is None:
            return np.zeros(len(trace.rounds))
        regrets: Array = (trace.costs - self._best_costs(trace.rounds)).sum(axis=1, where=present)
        return regrets

    def _constraint_values(self, trace: Trace, present: Array) -> Array:
        first, second = self._plan.network.edges.T
        x = filled(self._plan, trace.decisions)
        g, _ = self._plan.design.constraint.evaluate(x.take(first, 1), x.take(second, 1), self._edges)
        return np.where((present[:, first] & present[:, second])[..., None], g, 0.0)

    def deliveries(self, trace: Trace) -> Deliveries:
        network, present = self._plan.network, trace.present
        numbers = np.arange(trace.rounds.start, trace.rounds.stop)[:, None]
        offered = present[:, network.sender] & present[:, network.receiver] & (numbers > 1)
        age = (numbers - trace.used_round) * offered
        return Deliveries(offered, self._drops(trace.rounds) & offered, age > 0, age)


def filled(plan: Plan, decisions: Array) -> Array:
    """Decisions with the domain's centre in place of missing ones, so that every function accepts them."""
    missing = np.isnan(decisions)
    return np.where(missing, plan.design.domain.center(plan.dimension), decisions) if missing.any() else decisions
