"""Checks each batch that an agent sends, stores it, and acknowledges it once it is safe."""

import numpy as np

from saddlenet.core.arrays import unpack
from saddlenet.engine.records import batch_shapes
from saddlenet_coordinator.cluster.roster import Seat
from saddlenet_coordinator.runs.journal import Journal
from saddlenet_protocol.control import ProtocolError, Records, Stored

ACKNOWLEDGE_BYTES = 256 << 10
"""An acknowledgement only frees the agent's copy, and it wakes the agent, so it waits for this much."""


class Intake:
    def __init__(self, journal: Journal, seats: list[Seat]) -> None:
        self._journal, self._seats = journal, seats
        self._plan = journal.store.plan
        self._blocks = [self._plan.block_of(seat.index) for seat in seats]

    def take(self, seat: Seat, records: Records, packed: bytes) -> None:
        if records.last <= seat.received:
            return  # Sent again over a new connection.
        rounds = range(records.first, records.last + 1)
        if not seat.received < rounds.start <= records.last <= self._plan.design.rounds:
            raise ProtocolError(f"records of rounds {records.first} to {records.last} are out of order")
        try:
            arrays = unpack(packed)
        except ValueError as error:
            raise ProtocolError(str(error)) from None
        shapes = {name: array.shape for name, array in arrays.items()}
        if len(rounds) > self._plan.whole.span or shapes != batch_shapes(self._blocks[seat.index], len(rounds)):
            raise ProtocolError("its records do not have this run's shapes")
        decisions = arrays["trace.decisions"]
        if decisions.dtype != float or not np.isfinite(decisions).all():
            raise ProtocolError("its records hold a decision that is not a finite number")
        self._journal.add(range(seat.index, seat.index + 1), rounds, records.traffic, packed)
        seat.received = records.last
        seat.unacknowledged_bytes += len(packed)

    def commit(self, rounds: int) -> None:
        self._journal.commit(rounds)
        for seat in self._seats:
            seat.committed = seat.received
            if seat.unacknowledged_bytes > ACKNOWLEDGE_BYTES:
                seat.unacknowledged_bytes = 0
                seat.send(Stored(round=seat.committed))
