"""What an agent can tell its program about a neighbour."""

import math
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Neighbour:
    decision: Array | None
    """The last one heard, or None if there has been none."""
    age: float
    """How many rounds before this one it was played. Infinite if there has been none."""
    alive: bool
    """Whether the neighbour has lately been heard, and plays with this agent."""
    trouble: str | None = None
    """What is wrong with it, in words that go on from its name."""


def neighbour_from(held: tuple[bytes, int], round: int, dimension: int, alive: bool, trouble: str | None) -> Neighbour:
    message, of_round = held
    if not of_round:
        return Neighbour(None, math.inf, alive, trouble)
    return Neighbour(np.frombuffer(message, count=dimension).copy(), round - of_round, alive, trouble)
