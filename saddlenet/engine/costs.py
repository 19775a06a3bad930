"""A block's costs, as the feedback that its learner is allowed to see."""

import math

import numpy as np

from saddlenet.core.arrays import Array, spans
from saddlenet.core.errors import CostError
from saddlenet.experiment.plan import Block
from saddlenet.problems.base import Terms

_NOT_FINITE = "the cost's {} is not finite. Check the data's scale, or try problem.standardize."


class Costs:
    """Reveals costs round by round. It generates one span of rounds at a time."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._problem = block.design.problem
        self._source = self._problem.source(block.agents)
        self._bandit = block.bandit()
        self._row_source = self._problem.rows(block.agents) if block.design.algorithm.needs_rows else None
        self._rows: Array | None = None
        self._rounds = range(0)
        self._terms: Terms = ()
        self._directions = np.empty(0)

    def feedback(self, round: int, x: Array, previous: Array) -> Array:
        """∇f at the decisions `x`, or under bandit feedback its estimate from two values of f.

        For a learner that needs rows: the features, the target and whether there is a row, as [n, d + 2].
        """
        if round not in self._rounds:
            self._load(round)
        k = round - self._rounds.start
        if self._rows is not None:
            return np.asarray(self._rows[k])
        gradient = self._feedback(x, previous, self._directions[k], tuple([term[k] for term in self._terms]))
        if not math.isfinite(np.vdot(gradient, gradient)):
            self._blame(round, np.vecdot(gradient, gradient)[None], "gradient")
        return gradient

    def _feedback(self, x: Array, previous: Array, direction: Array, terms: Terms) -> Array:
        problem, bandit = self._problem, self._bandit
        if problem.remembers:
            terms = (*terms, previous)
        if bandit is None:
            return problem.gradient(x, terms)
        ahead, behind = bandit.probes(x, direction)
        return bandit.estimate(problem.value(ahead, terms), problem.value(behind, terms), direction)

    def values(self, rounds: range, decisions: Array, previous: Array) -> Array:
        """f [T, n] at `decisions` [T, n, d], for rounds within one span. `previous` came before the first."""
        if rounds.start not in self._rounds:
            self._load(rounds.start)
        within = slice(rounds.start - self._rounds.start, rounds.stop - self._rounds.start)
        terms = tuple(term[within] for term in self._terms)
        if self._problem.remembers:
            terms = (*terms, np.concatenate([previous[None], decisions[:-1]]))
        values = self._problem.value(decisions, terms)
        self._blame(rounds.start, values, "value")
        return values

    def _load(self, round: int) -> None:
        self._rounds = next(spans(range(round, self._block.design.rounds + 1), self._block.span))
        self._terms = self._source(self._rounds)
        self._directions = self._bandit.directions(self._rounds) if self._bandit else np.empty((len(self._rounds), 0))
        if self._row_source:
            features, target, present = self._row_source(self._rounds)
            self._rows = np.dstack([features, target > 0 if self._problem.has_labels else target, present])

    def _blame(self, first_round: int, values: Array, what: str) -> None:
        """Raise for the earliest entry of `values` [T, n] that is not finite."""
        if not np.isfinite(values).all():
            k, agent = np.argwhere(~np.isfinite(values))[0].tolist()
            raise CostError(str(self._block.agents["name"][agent]), first_round + k, _NOT_FINITE.format(what))
