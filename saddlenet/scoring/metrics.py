"""Regret, violation and delivery, summed over a run one span at a time."""

from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array, take
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan


@dataclass(frozen=True)
class Curves:
    """The running sums after each round of one span."""

    regret: Array
    """[T]. NaN without an optimum."""
    violation: Array
    """[T, e, K]"""


class Tally:
    """Running totals. Feed it a run's traces in order; its memory does not grow with the rounds.

    Violation uses both agents' true decisions, never the stale copies. An agent's missing rounds count
    toward neither its regret nor its edges' violation.
    """

    def __init__(self, plan: Plan, best: Array | None = None) -> None:
        network, design = plan.network, plan.design
        self._plan, self._best = plan, best
        self._edges = take(plan.whole.coupling, network.link_of)
        self._drops = design.links.drops(plan.loss)
        self._source = None if best is None else design.problem.source(plan.whole.agents)

        self.rounds = 0
        self.cost = 0.0
        self.regret = np.nan if best is None else 0.0
        self.violation = np.zeros((len(network.edges), design.constraint.count))
        # By link, over the rounds after the first for which both ends have a record:
        self.offered = np.zeros(len(network.sender), dtype=np.int64)
        self.injected = np.zeros_like(self.offered)
        """Decisions dropped on purpose."""
        self.missed = np.zeros_like(self.offered)
        """Decisions that were not there in time, for any reason."""
        self.staleness = np.zeros_like(self.offered)
        """The summed age, in rounds, of the decisions used."""

    @property
    def max_violation(self) -> float | None:
        return float(self.violation.max()) if self.violation.size else None

    @property
    def loss(self) -> float:
        """The share of decisions that missed their round, for any reason."""
        return float(self.missed.sum() / max(self.offered.sum(), 1))

    @property
    def mean_staleness(self) -> float:
        return float(self.staleness.sum() / max(self.offered.sum(), 1))

    def add(self, trace: Trace) -> Curves:
        present = trace.present
        self._count_deliveries(trace, present)
        curves = Curves(
            self.regret + np.cumsum(self._regrets(trace, present)),
            self.violation + np.cumsum(self._constraint_values(trace, present), axis=0),
        )
        self.rounds = trace.rounds[-1]
        self.cost += float(trace.costs.sum(where=present))
        self.regret, self.violation = float(curves.regret[-1]), curves.violation[-1]
        return curves

    def _regrets(self, trace: Trace, present: Array) -> Array:
        if self._source is None or self._best is None:
            return np.zeros(len(trace.rounds))
        best_costs = self._plan.design.problem.value(self._best, self._source(trace.rounds))
        regrets: Array = (trace.costs - best_costs).sum(axis=1, where=present)
        return regrets

    def _constraint_values(self, trace: Trace, present: Array) -> Array:
        first, second = self._plan.network.edges.T
        x = filled(self._plan, trace.decisions)
        g, _ = self._plan.design.constraint.evaluate(x.take(first, 1), x.take(second, 1), self._edges)
        return np.where((present[:, first] & present[:, second])[..., None], g, 0.0)

    def _count_deliveries(self, trace: Trace, present: Array) -> None:
        network = self._plan.network
        numbers = np.arange(trace.rounds.start, trace.rounds.stop)[:, None]
        offered = present[:, network.sender] & present[:, network.receiver] & (numbers > 1)
        age = (numbers - trace.used_round) * offered
        self.offered += offered.sum(axis=0)
        self.injected += (self._drops(trace.rounds) & offered).sum(axis=0)
        self.missed += np.count_nonzero(age, axis=0)
        self.staleness += age.sum(axis=0)


def filled(plan: Plan, decisions: Array) -> Array:
    """Decisions with the domain's centre in place of missing ones, so that every function accepts them."""
    missing = np.isnan(decisions)
    return np.where(missing, plan.design.domain.center(plan.whole.dimension), decisions) if missing.any() else decisions
