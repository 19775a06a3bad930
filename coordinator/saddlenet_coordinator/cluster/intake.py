"""Checks each batch that an agent sends, stores it, and acknowledges it once it is safe."""

import numpy as np

from saddlenet.core.arrays import unpack
from saddlenet.engine import bookmarks
from saddlenet.engine.records import batch_shapes
from saddlenet.learners.layout import Shapes
from saddlenet_coordinator.cluster.roster import RoleState
from saddlenet_coordinator.runs.writer import RunWriter
from saddlenet_protocol.control import ProtocolError, Records, Stored

ACKNOWLEDGE_BYTES = 256 << 10
"""An acknowledgement only frees the agent's copy, and it wakes the agent, so it waits for this much."""


class Intake:
    def __init__(self, writer: RunWriter, roles: list[RoleState]) -> None:
        self._writer, self._roles = writer, roles
        self._plan = writer.store.plan
        self._degrees = self._plan.network.degrees.tolist()
        self._shapes: dict[tuple[int, int], Shapes] = {}
        """Those of a batch, by the agent's degree and the number of rounds."""

    def take(self, role: RoleState, records: Records, packed: bytes) -> None:
        if records.last <= role.received:
            return  # Sent again over a new connection.
        rounds = range(records.first, records.last + 1)
        if not role.received < rounds.start <= records.last <= self._plan.design.rounds:
            raise ProtocolError(f"records of rounds {records.first} to {records.last} are out of order")
        try:
            arrays = unpack(packed)
        except ValueError as error:
            raise ProtocolError(str(error)) from None
        shapes = {name: array.shape for name, array in arrays.items() if not name.startswith(bookmarks.GROUP)}
        if len(rounds) > self._writer.cadence.span or shapes != self._expected(role.index, len(rounds)):
            raise ProtocolError("its records do not have this run's shapes")
        decisions = arrays["trace.decisions"]
        if decisions.dtype != float or not np.isfinite(decisions).all():
            raise ProtocolError("its records hold a decision that is not a finite number")
        if rounds.start > self._writer.store.dropped:
            self._writer.add(range(role.index, role.index + 1), rounds, records.traffic, packed)
        else:
            self._writer.warn(f"agent {role.name!r} sent rounds that were already past keep_rounds. They are missing.")
        role.received = records.last
        role.unacknowledged_bytes += len(packed)

    def _expected(self, agent: int, rounds: int) -> Shapes:
        if (key := (self._degrees[agent], rounds)) not in self._shapes:
            self._shapes[key] = batch_shapes(self._plan.block_of(agent), rounds)
        return self._shapes[key]

    def commit(self, rounds: int) -> None:
        self._writer.commit(rounds)
        for role in self._roles:
            role.committed = role.received
            if role.unacknowledged_bytes > ACKNOWLEDGE_BYTES:
                role.unacknowledged_bytes = 0
                role.send(Stored(round=role.committed))
