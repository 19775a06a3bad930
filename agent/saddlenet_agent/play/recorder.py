"""Gathers one agent's rounds into batches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.packed import PackedStepper, Packing
from saddlenet.engine.records import Batch, Checkpoint, Trace
from saddlenet.learners.layout import RECORDED

CostValues = Callable[[range, Array, Array], Array]
"""The costs [T, 1] of some rounds' decisions [T, 1, d], given the decision before them."""


class Recorder:
    """A round only adds to two lists. Arrays are built, and costs valued, once for each batch."""

    def __init__(self, stepper: PackedStepper, cost_values: CostValues, previous: Array) -> None:
        self.states: list[bytes] = []
        self.used_rounds: list[int] = []
        self._stepper, self._cost_values, self._previous = stepper, cost_values, previous
        self._recorded = Packing({name: stepper.start[name].shape for name in RECORDED})
        self.recorded_bytes = 8 * self._recorded.size
        """How much of a packed state is recorded in every round."""

    def take(self, next_round: int, state: bytes, heard: bytes, traffic: Counter[str]) -> Batch:
        """The rounds added since the last call, which led to `state`."""
        rounds = range(next_round - len(self.states), next_round)
        x, duals = self._recorded.split(np.frombuffer(b"".join(self.states)).reshape(len(rounds), -1)).values()
        used = np.array(self.used_rounds, dtype=np.int64).reshape(duals.shape[:2])
        self.states.clear()
        self.used_rounds.clear()
        trace = Trace(rounds, x, self._cost_values(rounds, x, self._previous), used, duals)
        self._previous = x[-1]
        arrays = self._stepper.states.split(np.frombuffer(state))
        after = Checkpoint(next_round, arrays, x[-1], self._stepper.unpack_heard(heard), used[-1])
        return Batch(trace, after, traffic)
