"""Where drifting costs and bursty links stand, so that going on from a late round need not step them from round 1."""

from dataclasses import replace
from typing import Self

import numpy as np

from saddlenet.core.arrays import Arrays, group, nest, take
from saddlenet.core.randomness import Bookmarked, Chain
from saddlenet.experiment.model import Design
from saddlenet.experiment.plan import Plan

EVERY = 256
"""A batch has bookmarks if it has a multiple of this round, or is the first that its process made."""

GROUP = "bookmarks"


class Bookmarks:
    """Use its `agents` and `loss` in place of those given. `kept` is what an earlier process left."""

    def __init__(self, design: Design, agents: Arrays, loss: Arrays, kept: Arrays) -> None:
        self.agents = Bookmarked(agents, group(kept, "costs"))
        self.loss = Bookmarked(loss, group(kept, "drops"), design.pacing.rounds_in_flight)
        self._is_first = True

    @classmethod
    def of(cls, plan: Plan, kept: Arrays) -> Self:
        return cls(plan.design, plan.agents, plan.loss, kept)

    def placed_in(self, plan: Plan) -> Plan:
        return replace(plan, agents=self.agents, loss=self.loss)

    def before(self, round: int) -> Arrays:
        return nest(costs=self.agents.bookmark(round), drops=self.loss.bookmark(round))

    def for_batch(self, rounds: range) -> Arrays:
        """The arrays to add to the batch of the rounds just played."""
        is_due, self._is_first = self._is_first or last_marked(rounds[-1]) in rounds, False
        return nest(**{GROUP: self.before(rounds.stop)}) if is_due else {}


def last_marked(round: int) -> int:
    """The first batch to reach the round that this gives has the bookmarks for a checkpoint after `round`."""
    return round - round % EVERY


def of_all_costs(plan: Plan, blocks: list[tuple[range, Arrays]], round: int) -> Arrays:
    """One bookmark for every agent's costs at a round, from what each block kept at some round before."""
    found = []
    for agents, kept in blocks:
        own = Bookmarked(take(plan.agents, slice(agents.start, agents.stop)), group(kept, "costs"))
        if plan.design.problem.withheld or not isinstance(source := plan.design.problem.source(own), Chain):
            return {}
        source(range(round, round + 1))
        found.append(own.bookmark(round))
    joined = {name: np.concatenate([each[name] for each in found]) for name in found[0] if name != "round"}
    return nest(costs=found[0] | joined)
