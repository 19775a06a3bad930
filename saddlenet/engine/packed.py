"""The learner and the costs of a block of one agent, on packed floats: the form in which messages travel."""

import math
import struct
from collections.abc import Mapping, Sequence

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.engine.costs import Costs
from saddlenet.engine.delivery import arrivals
from saddlenet.engine.stepper import Stepper, never_heard
from saddlenet.engine.unrolling import Packed, on_bytes, unrolled
from saddlenet.experiment.plan import Block
from saddlenet.learners.interface import Inbox


class Packing:
    """Named arrays, end to end along a last axis."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._shapes, ends = shapes, np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
        self.places = {name: slice(a, b) for name, a, b in zip(shapes, ends, ends[1:], strict=False)}
        self.size: int = ends[-1]

    def split(self, numbers: Array) -> Arrays:
        return {
            name: numbers[..., place].reshape(numbers.shape[:-1] + self._shapes[name])
            for name, place in self.places.items()
        }

    def join(self, arrays: Arrays, rows: int) -> Array:
        """[rows, size]. What `arrays` lacks is zero."""
        numbers = np.zeros((rows, self.size))
        for name, array in arrays.items():
            place = self.places[name]
            numbers[:, place] = array.reshape(rows, place.stop - place.start)
        return numbers


class PackedStepper:
    """A packed state begins with the decision, and then the multipliers."""

    def __init__(self, block: Block, *, lasting: bool = True) -> None:
        """A stepper that is not `lasting` is not worth the time that tracing takes."""
        layout, links = block.layout, len(block.receiver)
        self._stepper, self._layout, self._links = Stepper(block), layout, links
        self.start, self.observes = self._stepper.start(), self._stepper.observes
        self.states = Packing(layout.state_shapes(1, links))
        self.messages = Packing({name: layout.arrays[name].shape for name in layout.to_all + layout.to_each})
        self._decision_bytes = 8 * block.dimension
        self._pack_rounds = struct.Struct(f"{1 + 2 * links}d").pack

        feedback = (1, block.dimension + 2 * block.design.algorithm.needs_rows)
        shapes: list[tuple[int, ...]] = [(self.states.size,), feedback, (links, self.messages.size), (1 + 2 * links,)]
        self.observe: Packed = on_bytes(self._observe, shapes[:2])
        """From the state and the feedback, to the state from which the message is sent."""
        self._with_any_links = on_bytes(self._learn_from_any, shapes)
        branches = block.design.custom or layout.summed or block.design.constraint.always
        traced = None if branches or not lasting else unrolled(self._learn, shapes)
        self._with_all_heard = traced or on_bytes(self._learn, shapes)
        self.is_unrolled = traced is not None

    def message(self, state: bytes) -> bytes | list[bytes]:
        """The message for all neighbours, or one for each."""
        layout = self._layout
        if not layout.parts:
            return state[: self._decision_bytes]
        places = self.states.places
        shared = b"".join([state[8 * places[name].start : 8 * places[name].stop] for name in layout.to_all])
        if not layout.to_each:
            return shared
        own = [(8 * places[name].start, 8 * layout.size(name)) for name in layout.to_each]
        return [
            b"".join([shared, *[state[at + k * size : at + (k + 1) * size] for at, size in own]])
            for k in range(self._links)
        ]

    def in_flight(self, state: bytes, round: int) -> dict[int, bytes | list[bytes]]:
        """With a lag: the messages before this round that no neighbour has used yet, by their rounds."""
        arrays, copies = self.states.split(np.frombuffer(state)), self._layout.in_flight
        lag = arrays[copies["x"]].shape[1] if copies else 0
        return {
            earlier: self.message(self.pack({name: arrays[copies[name]][:, earlier - round] for name in copies}))
            for earlier in range(max(2, round - lag), round)
        }

    def learn(
        self, round: int, used: Sequence[int], used_before: Sequence[int], state: bytes, feedback: bytes, heard: bytes
    ) -> bytes:
        """End a round, given each link's last message and its round, now and when the round before ended."""
        learn = self._with_any_links if 0 in used else self._with_all_heard
        return learn(state, feedback, heard, self._pack_rounds(round, *used, *used_before))

    def pack(self, state: Arrays) -> bytes:
        return self.states.join(state, 1).tobytes()

    def pack_heard(self, heard: Arrays) -> list[bytes]:
        """Each link's message, from what a checkpoint has kept of it."""
        return [row.tobytes() for row in self.messages.join(heard, self._links)]

    def unpack_heard(self, heard: bytes) -> Arrays:
        messages = self.messages.split(np.frombuffer(heard).reshape(self._links, self.messages.size))
        return {name: messages[name] for name in self._layout.kept}

    def _observe(self, state: Array, feedback: Array) -> list[Array]:
        return [*self._stepper.observe(self.states.split(state), feedback).values()]

    def _learn_from_any(self, state: Array, feedback: Array, heard: Array, rounds: Array) -> list[Array]:
        return self._learn(state, feedback, heard, rounds, never_heard(rounds[1 : 1 + self._links]))

    def _learn(
        self, state: Array, feedback: Array, heard: Array, rounds: Array, unheard: Array | None = None
    ) -> list[Array]:
        parts, used, before = self.messages.split(heard), rounds[1 : 1 + self._links], rounds[1 + self._links :]
        for name in self._layout.summed:
            links = arrivals(used, before)
            parts[name] = self._stepper.sums.of_some(links, parts[name], links)
        round = rounds[:1] if rounds.dtype == object else int(rounds[0])
        inbox = Inbox(round, used, before, parts.pop("x"), parts, unheard)
        return [*self._stepper.learn(self.states.split(state), feedback, inbox).values()]


class PackedCosts(Costs):
    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self._numbers = struct.Struct(f"{block.dimension}d").unpack
        self._packed_terms: dict[int, bytes] = {}
        super()._load(1)  # For the shapes of the terms.
        self._fast = None if block.design.custom or self._row_source else self._unroll()
        self._pack_terms()

    def packed_feedback(self, round: int, state: bytes, previous: bytes) -> bytes:
        """`feedback`, for the decisions with which two packed states begin."""
        if round not in self._rounds:
            self._load(round)
        if self._fast:
            gradient = self._fast(state, previous, self._packed_terms[round])
            if math.hypot(*self._numbers(gradient)) < 1e150:
                return gradient
        shape = (1, self._block.dimension)
        return self.feedback(round, np.ndarray(shape, float, state), np.ndarray(shape, float, previous)).tobytes()

    def _load(self, round: int) -> None:
        super()._load(round)
        self._pack_terms()

    def _pack_terms(self) -> None:
        if self._fast:
            rows = np.hstack([part.reshape(len(part), -1) for part in (self._directions, *self._terms)], dtype=float)
            self._packed_terms = dict(zip(self._rounds, map(bytes, rows), strict=True))

    def _unroll(self) -> Packed | None:
        shapes = [part.shape[1:] for part in (self._directions, *self._terms)]
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()

        def feedback(x: Array, previous: Array, row: Array) -> list[Array]:
            direction, *terms = (row[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes, strict=False))
            return [self._feedback(x, previous, direction, tuple(terms))]

        return unrolled(feedback, [(1, self._block.dimension)] * 2 + [(ends[-1],)])
