"""The learner and the costs of a block of one agent, on packed floats: the form in which decisions travel."""

import math
import struct

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.engine.costs import Costs
from saddlenet.engine.stepper import Stepper
from saddlenet.engine.unrolling import Packed, on_bytes, unrolled
from saddlenet.experiment.plan import Block
from saddlenet.learners.base import State


class PackedStepper:
    """A packed state is the decision, then the multipliers, then the memory."""

    def __init__(self, block: Block) -> None:
        self._learner, self._patience = Stepper(block), block.design.algorithm.patience
        self.start = self._learner.start()
        self._ends = np.cumsum([0, *(part.size for part in self.start)]).tolist()
        self._shapes = [(self._ends[-1],), (1, block.dimension), (len(block.receiver), block.dimension)]
        fast = None if block.design.custom else unrolled(self._update, self._shapes)
        self.update: Packed = fast or on_bytes(self._update, self._shapes)
        """From the state, the gradient and what each link last heard, to the next state."""

    def step(self, round: int, used_rounds: list[int], state: bytes, gradient: bytes, heard: bytes) -> bytes:
        """One round, given what each link last heard and from which round that is."""
        if (oldest := min(used_rounds, default=round)) and oldest >= round - self._patience:
            return self.update(state, gradient, heard)

        def update_stale(packed: Array, *rest: Array) -> State:
            return self._learner.update_stale(round, np.array(used_rounds), self.split(packed), *rest)

        return on_bytes(update_stale, self._shapes)(state, gradient, heard)

    @staticmethod
    def pack(state: State) -> bytes:
        return b"".join(part.tobytes() for part in state)

    def split(self, states: Array) -> State:
        """Packed states, as floats along the last axis, in their parts."""
        bounds = zip(self._ends, self._ends[1:], self.start, strict=False)
        return State(*(states[..., a:b].reshape(states.shape[:-1] + part.shape) for a, b, part in bounds))

    def _update(self, state: Array, gradient: Array, heard: Array) -> State:
        return self._learner.update(self.split(state), gradient, heard)


class PackedCosts(Costs):
    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self._numbers = struct.Struct(f"{block.dimension}d").unpack
        self._rows: dict[int, bytes] = {}
        super()._load(1)  # For the shapes of the terms.
        self._fast = None if block.design.custom else self._unroll()
        self._pack_rows()

    def gradient(self, round: int, state: bytes, previous: bytes) -> bytes:
        """`feedback`, for the decisions with which two packed states begin."""
        if round not in self._rounds:
            self._load(round)
        if self._fast:
            gradient = self._fast(state, previous, self._rows[round])
            if math.hypot(*self._numbers(gradient)) < 1e150:
                return gradient
        shape = (1, self._block.dimension)
        return self.feedback(round, np.ndarray(shape, float, state), np.ndarray(shape, float, previous)).tobytes()

    def _load(self, round: int) -> None:
        super()._load(round)
        self._pack_rows()

    def _pack_rows(self) -> None:
        if self._fast:
            rows = np.hstack([part.reshape(len(part), -1) for part in (self._directions, *self._terms)], dtype=float)
            self._rows = dict(zip(self._rounds, map(bytes, rows), strict=True))

    def _unroll(self) -> Packed | None:
        shapes = [part.shape[1:] for part in (self._directions, *self._terms)]
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()

        def feedback(x: Array, previous: Array, row: Array) -> list[Array]:
            direction, *terms = (row[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes, strict=False))
            return [self._feedback(x, previous, direction, tuple(terms))]

        return unrolled(feedback, [(1, self._block.dimension)] * 2 + [(ends[-1],)])
