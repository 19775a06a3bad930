"""Slotted pacing: one round each period on the agent's own monotonic clock. No markers, and no waiting.

What has not arrived by the end of the slot is missing. Clocks are never compared, yet they drift, and agents
start at different moments. So an agent that hears of a round before its own clock has reached it moves its
slots forward: everyone keeps pace with the earliest clock. One that falls behind plays its overdue rounds
at once.
"""

import math
from collections.abc import Sequence

from saddlenet_protocol.datagrams import Codec
from saddlenet_protocol.rounds.exchange import Exchange, Outgoing
from saddlenet_protocol.rounds.peer import Peer
from saddlenet_protocol.rounds.timing import Timing

SILENT_ROUNDS, SILENT_S = 20, 2.0


class Slotted(Exchange):
    def __init__(
        self, codec: Codec, neighbours: Sequence[str], first: Outgoing, period_s: float, timing: Timing | None = None
    ) -> None:
        super().__init__(codec, neighbours, first, timing)
        self._period_s = period_s
        self._origin = math.inf
        """When round 0 would have begun. Round t begins t periods later."""

    def fleet_round(self, now: float) -> int:
        return int((now - self._origin) / self._period_s) if self._origin < math.inf else 0

    def is_alive(self, peer: Peer) -> bool:
        return self.round - peer.round <= max(SILENT_ROUNDS, SILENT_S / self._period_s) + 5 * self.timing.lead

    def _begin(self, now: float) -> None:
        self._keep_pace(self.round, now)

    def _heard(self, peer: Peer, kind: int, round: int, now: float) -> None:
        peer.round = max(peer.round, round)
        self._keep_pace(round, now)

    def tick(self, now: float) -> None:
        self.ready = self.ready or now >= self.deadline

    def _keep_pace(self, round: int, now: float) -> None:
        """`round` has begun somewhere, so it has begun here."""
        self._origin = min(self._origin, now - round * self._period_s)
        if self.round == self.next_round:
            self.deadline = self._origin + (self.round + 1) * self._period_s
            self.ready = self.ready or round > self.round or now >= self.deadline
