"""What a run records. A daemon and the simulator write the same thing."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays, group, nest
from saddlenet.experiment.plan import Block
from saddlenet.learners.layout import Shapes

BY_AGENT = ("decisions", "costs")
BY_LINK = ("used_round", "duals")


@dataclass(frozen=True)
class Checkpoint:
    """All that a block needs to go on from the start of a round."""

    round: int
    state: Arrays
    previous: Array
    """The decisions of the round before, [n, d]."""
    heard: Arrays
    """What is kept of the last message on each link, [m, ...]."""
    used_round: Array
    """The round of that message, [m]. Zero if the link has never delivered."""

    @classmethod
    def first(cls, block: Block, state: Arrays) -> Self:
        links = len(block.receiver)
        heard = {name: np.zeros(shape) for name, shape in block.layout.heard_shapes(links).items()}
        return cls(1, state, state["x"], heard, np.zeros(links, dtype=np.int64))

    def to_arrays(self) -> Arrays:
        return {**nest(state=self.state, heard=self.heard), "previous": self.previous, "used_round": self.used_round}

    @classmethod
    def from_arrays(cls, round: int, arrays: Arrays) -> Self:
        return cls(round, group(arrays, "state"), arrays["previous"], group(arrays, "heard"), arrays["used_round"])


def checkpoint_shapes(block: Block) -> Shapes:
    agents, links, layout = len(block.agents["key"]), len(block.receiver), block.layout
    shapes = nest(state=layout.state_shapes(agents, links), heard=layout.heard_shapes(links))
    return shapes | {"previous": (agents, block.dimension), "used_round": (links,)}


@dataclass(frozen=True)
class Trace:
    """A block's records for some rounds. Each holds the state with which its round began.

    Where an agent has no record of a round, its numbers are NaN and its `used_round` is zero.
    """

    rounds: range
    decisions: Array
    """[T, n, d]"""
    costs: Array
    """[T, n]"""
    used_round: Array
    """[T, m]: the round of the decision that each link supplied."""
    duals: Array
    """[T, m, K]"""

    @classmethod
    def blank(cls, block: Block, rounds: range) -> Self:
        shapes = record_shapes(block, len(rounds))
        arrays: Arrays = {name: np.full(shape, np.nan) for name, shape in shapes.items() if name != "used_round"}
        return cls(rounds, used_round=np.zeros(shapes["used_round"], dtype=np.int64), **arrays)

    @property
    def present(self) -> Array:
        """[T, n]: whether each agent has a record of each round."""
        found: Array = ~np.isnan(self.decisions[..., 0])
        return found

    def fill(self, rounds: range, arrays: Arrays, agents: slice = slice(None), links: slice = slice(None)) -> None:
        """Copy in some agents' records of some rounds, as far as those rounds are this trace's."""
        start, stop = max(rounds.start, self.rounds.start), min(rounds.stop, self.rounds.stop)
        target, source = (slice(start - own.start, stop - own.start) for own in (self.rounds, rounds))
        for names, columns in ((BY_AGENT, agents), (BY_LINK, links)) if start < stop else ():
            for name in names:
                getattr(self, name)[target, columns] = arrays[name][source]

    def to_arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in (*BY_AGENT, *BY_LINK)}


def record_shapes(block: Block, rounds: int) -> Shapes:
    agents, links = (rounds, len(block.agents["key"])), (rounds, len(block.receiver))
    return {
        "decisions": (*agents, block.dimension),
        "costs": agents,
        "used_round": links,
        "duals": (*links, block.design.constraint.count),
    }


def batch_shapes(block: Block, rounds: int) -> Shapes:
    """The shapes of a batch's arrays."""
    return nest(trace=record_shapes(block, rounds), checkpoint=checkpoint_shapes(block))


@dataclass(frozen=True)
class Batch:
    """Records, the checkpoint that follows them, and the traffic meanwhile. It is stored whole or not at all."""

    trace: Trace
    checkpoint: Checkpoint
    traffic: Counter[str] = field(default_factory=Counter)

    def to_arrays(self) -> Arrays:
        return nest(trace=self.trace.to_arrays(), checkpoint=self.checkpoint.to_arrays())
