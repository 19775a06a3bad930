"""Gathers one agent's rounds into batches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.packed import PackedStepper
from saddlenet.engine.records import Batch, Checkpoint, Trace

CostValues = Callable[[range, Array, Array], Array]
"""The costs [T, 1] of some rounds' decisions [T, 1, d], given the decision before them."""


class Recorder:
    """A round only adds to two lists. Arrays are built, and costs valued, once for each batch."""

    def __init__(self, learner: PackedStepper, cost_values: CostValues, previous: Array) -> None:
        self.states: list[bytes] = []
        self.used_rounds: list[int] = []
        self._learner, self._cost_values, self._previous = learner, cost_values, previous

    def take(self, next_round: int, state: bytes, heard: bytes, traffic: Counter[str]) -> Batch:
        """The rounds added since the last call, which led to `state`."""
        rounds = range(next_round - len(self.states), next_round)
        x, duals, memory = self._learner.split(np.frombuffer(b"".join(self.states)).reshape(len(rounds), -1))
        used = np.array(self.used_rounds, dtype=np.int64).reshape(duals.shape[:2])
        self.states.clear()
        self.used_rounds.clear()
        trace = Trace(rounds, x, self._cost_values(rounds, x, self._previous), memory, used, duals)
        self._previous = x[-1]
        last_heard = np.frombuffer(heard).reshape(duals.shape[1], x.shape[2])
        after = Checkpoint(next_round, self._learner.split(np.frombuffer(state)), x[-1], last_heard, used[-1])
        return Batch(trace, after, traffic)
