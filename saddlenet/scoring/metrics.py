"""Regret, violation and delivery, summed over a run one span at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array, Arrays, group, nest, take
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.records import Trace
from saddlenet.engine.timetable import Timetable
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.hindsight import ByRound, Optimum

_TOTALS = (
    "rounds",
    "cost",
    "violation",
    "positive_violation",
    "_largest",
    "offered",
    "injected",
    "missed",
    "staleness",
)


@dataclass(frozen=True)
class Curves:
    """The running sums after each round of one span."""

    regret: Array
    """[T]. NaN without an optimum."""
    window_regret: Array
    """[T]. NaN without `regret_window`."""
    violation: Array
    """[T, e, K]. The sum of g."""
    positive_violation: Array
    """[T, e, K]. The sum of max(0, g), in which rounds cannot cancel."""


class Deliveries(NamedTuple):
    """What became of each link's decision in each round, [T, m]."""

    offered: Array
    """Whether the round counts: a message other than the first is due in it, and both ends have a record of it."""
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

    def __init__(self, plan: Plan, optimum: Optimum | None = None, known_g: ByRound | None = None) -> None:
        """`known_g` stands in for a constraint that cannot be evaluated here."""
        network, design = plan.network, plan.design
        self.plan, self.optimum, self._known_g = plan, optimum or Optimum(), known_g
        self._edges = take(plan.coupling, network.link_of)
        self._follow_links({})

        self.rounds = 0
        self.cost = 0.0
        self.regret = 0.0 if self.optimum.costs else np.nan
        self.window_regret = 0.0 if self.optimum.window_costs else np.nan
        self.violation = np.zeros((len(network.edges), design.constraint.count))
        self.positive_violation = np.zeros_like(self.violation)
        self._largest = -np.inf
        # The sums of `Deliveries`, by link.
        self.offered, self.injected, self.missed, self.staleness = np.zeros((4, len(network.sender)), dtype=np.int64)

    def _follow_links(self, kept: Arrays) -> None:
        self._bookmarks = Bookmarks.of(self.plan, kept)
        self._timetable = Timetable(self._bookmarks.placed_in(self.plan))

    def to_arrays(self) -> Arrays:
        """A copy of every total but the regret, which changes with the optimum."""
        totals = {name: np.array(getattr(self, name)) for name in _TOTALS}
        return nest(totals=totals, bookmarks=self._bookmarks.before(self.rounds + 1))

    def restore(self, arrays: Arrays) -> None:
        """Go on from what `to_arrays` gave."""
        for name, total in group(arrays, "totals").items():
            setattr(self, name, total.copy() if total.ndim else total.item())
        self._follow_links(group(arrays, "bookmarks"))

    @property
    def max_violation(self) -> float | None:
        return float(self.violation.max()) if self.violation.size else None

    @property
    def max_positive_violation(self) -> float | None:
        return float(self.positive_violation.max()) if self.violation.size else None

    @property
    def max_round_violation(self) -> float | None:
        """The largest g of any one edge in any one round. It is negative if there was always room to spare."""
        return None if self._largest == -np.inf else self._largest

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
        g = self._known_g(trace.rounds) if self._known_g else self.constraint_values(trace)
        curves = Curves(
            self.regret + np.cumsum(_excess(trace, self.optimum.costs, present)),
            self.window_regret + np.cumsum(_excess(trace, self.optimum.window_costs, present)),
            self.violation + np.cumsum(g, axis=0),
            self.positive_violation + np.cumsum(np.maximum(g, 0), axis=0),
        )
        first, second = self.plan.network.edges.T
        known = g if present.all() else g[present[:, first] & present[:, second]]
        self._largest = float(known.max(initial=self._largest))
        self.rounds = trace.rounds[-1]
        self.cost += float(trace.costs.sum(where=present))
        self.regret, self.violation = float(curves.regret[-1]), curves.violation[-1]
        self.window_regret, self.positive_violation = float(curves.window_regret[-1]), curves.positive_violation[-1]
        return curves

    def constraint_values(self, trace: Trace) -> Array:
        """g on each edge [T, e, K], and zero where an end has no record."""
        present, (first, second) = trace.present, self.plan.network.edges.T
        x = filled(self.plan, trace.decisions)
        g, _ = self.plan.design.constraint.evaluate(x.take(first, 1), x.take(second, 1), self._edges)
        return g if present.all() else np.where((present[:, first] & present[:, second])[..., None], g, 0.0)

    def deliveries(self, trace: Trace) -> Deliveries:
        network, present = self.plan.network, trace.present
        numbers = np.arange(trace.rounds.start, trace.rounds.stop)[:, None]
        due = self._timetable.due(trace.rounds)
        offered = (due.round > 1) & due.scheduled
        if not present.all():
            offered &= present[:, network.sender] & present[:, network.receiver]
        age = (numbers - trace.used_round) * offered
        return Deliveries(offered, due.dropped & offered, age > self._timetable.lag, age)


def _excess(trace: Trace, best_costs: ByRound | None, present: Array) -> Array:
    if best_costs is None:
        return np.zeros(len(trace.rounds))
    excess: Array = (trace.costs - best_costs(trace.rounds)).sum(axis=1, where=present)
    return excess


def filled(plan: Plan, decisions: Array) -> Array:
    """Decisions with the domain's centre in place of missing ones, so that every function accepts them."""
    missing = np.isnan(decisions)
    return np.where(missing, plan.design.domain.center(plan.dimension), decisions) if missing.any() else decisions
