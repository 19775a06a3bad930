"""What a run records. A daemon and the simulator write the same thing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays, nest
from saddlenet.experiment.plan import Block
from saddlenet.learners.base import State

BY_AGENT = ("decisions", "costs", "memory")
BY_LINK = ("used_round", "duals")


@dataclass(frozen=True)
class Checkpoint:
    """All that a block needs to go on from the start of a round."""

    round: int
    state: State
    previous: Array
    """The decisions of the round before, [n, d]."""
    heard: Array
    """The last decision heard on each link, [m, d]."""
    used_round: Array
    """The round of that decision, [m]. Zero if the link has never delivered."""

    @classmethod
    def first(cls, state: State) -> Self:
        links = len(state.duals)
        return cls(1, state, state.x, np.zeros((links, state.x.shape[1])), np.zeros(links, dtype=np.int64))

    def to_arrays(self) -> Arrays:
        return {**self.state._asdict(), "previous": self.previous, "heard": self.heard, "used_round": self.used_round}

    @classmethod
    def from_arrays(cls, round: int, arrays: Arrays) -> Self:
        state = State(*(arrays[name] for name in State._fields))
        return cls(round, state, arrays["previous"], arrays["heard"], arrays["used_round"])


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
    memory: Array
    """[T, n, memory_size]"""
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


def record_shapes(block: Block, rounds: int) -> dict[str, tuple[int, ...]]:
    agents, links = (rounds, len(block.agents["key"])), (rounds, len(block.receiver))
    return {
        "decisions": (*agents, block.dimension),
        "costs": agents,
        "memory": (*agents, block.design.algorithm.memory_size),
        "used_round": links,
        "duals": (*links, block.design.constraint.count),
    }


def batch_shapes(block: Block, rounds: int) -> dict[str, tuple[int, ...]]:
    """The shapes of a batch's arrays."""
    trace = record_shapes(block, rounds)
    checkpoint = {name: trace[name][1:] for name in ("duals", "memory", "used_round")}
    checkpoint |= dict.fromkeys(("x", "previous"), trace["decisions"][1:])
    checkpoint["heard"] = (len(block.receiver), block.dimension)
    return {f"trace.{name}": shape for name, shape in trace.items()} | {
        f"checkpoint.{name}": shape for name, shape in checkpoint.items()
    }


@dataclass(frozen=True)
class Batch:
    """Records, the checkpoint that follows them, and the traffic meanwhile. It is stored whole or not at all."""

    trace: Trace
    checkpoint: Checkpoint
    traffic: Counter[str] = field(default_factory=Counter)

    def to_arrays(self) -> Arrays:
        return nest(trace=self.trace.to_arrays(), checkpoint=self.checkpoint.to_arrays())


def stack_states(states: Sequence[State]) -> State:
    """The states of T rounds as one, with a leading axis of rounds."""
    return State(*(np.array(part) for part in zip(*states, strict=True)))
