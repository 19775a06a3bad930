"""How much is sent: the `[messages]` table."""

import math
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array
from saddlenet.core.settings import Settings

_STEPS = 1 << 20
"""The share is rounded to a multiple of one over this, so that the schedule is in whole numbers."""
_LARGEST = float(np.finfo(np.float32).max)

_Whole = TypeVar("_Whole", int, Array)


class Messages(Settings):
    share: float = Field(1.0, ge=0.001, le=1, description="Each link sends in this share of the rounds.")
    precision: Literal["float64", "float32"] = Field("float64", description="Of the numbers that are sent.")

    @property
    def number_bytes(self) -> int:
        return 4 if self.precision == "float32" else 8

    def rounded(self, numbers: Array) -> Array:
        """As the receiver has them."""
        return numbers if self.precision == "float64" else as_float32(numbers).astype(float)

    def rounding_error(self, length: Array) -> Array | float:
        """A bound on how far a vector that arrived with this length is from the one that was sent."""
        return 0.0 if self.precision == "float64" else length * 2.0**-23 + 1e-37

    def schedule(self) -> "Schedule":
        return Schedule(round(self.share * _STEPS))


class Schedule:
    """The rounds in which an agent sends: the first, and then evenly spaced ones, at a phase that its key gives."""

    def __init__(self, steps: int = _STEPS) -> None:
        self._steps = steps
        self.thins = steps < _STEPS
        self.gap = math.ceil(_STEPS / steps) - 1
        """The most rounds running in which an agent sends nothing."""

    def phase(self, key: _Whole) -> _Whole:
        return key % _STEPS

    def sends(self, phase: Array, round: Array) -> Array:
        found: Array = ((round * self._steps + phase) % _STEPS < self._steps) | (round == 1)
        return found

    def next_after(self, phase: int, round: int) -> int:
        if round < 1:
            return 1
        return -((phase - ((round * self._steps + phase) // _STEPS + 1) * _STEPS) // self._steps)


def as_float32(numbers: Array) -> Array:
    return numbers.clip(-_LARGEST, _LARGEST).astype("<f4")
