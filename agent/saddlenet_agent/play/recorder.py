"""Gathers one agent's rounds into batches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.records import Batch, Checkpoint, Trace, stack_states
from saddlenet.learners.base import State

CostValues = Callable[[range, Array, Array], Array]
"""The costs [T, 1] of some rounds' decisions [T, 1, d], given the decision before them."""


class Recorder:
    """A round only appends to two lists. Arrays are built, and costs valued, once for each batch."""

    def __init__(self, cost_values: CostValues, previous: Array) -> None:
        self._previous = previous
        self._cost_values = cost_values
        self._states: list[State] = []
        self._used: list[list[int]] = []

    def __len__(self) -> int:
        return len(self._states)

    def add(self, state: State, used_round: list[int]) -> None:
        self._states.append(state)
        self._used.append(used_round)

    def take(self, next_round: int, state: State, heard: Array, traffic: Counter[str]) -> Batch:
        """The rounds added since the last call, which led to `state`."""
        states, used = self._states, np.array(self._used, dtype=np.int64)
        self._states, self._used = [], []
        rounds = range(next_round - len(states), next_round)
        x, duals, memory = stack_states(states)
        trace = Trace(rounds, x, self._cost_values(rounds, x, self._previous), memory, used, duals)
        self._previous = x[-1]
        return Batch(trace, Checkpoint(next_round, state, x[-1], heard, used[-1]), traffic)
