"""Tells a daemon's log who has fallen silent, and who cannot keep up with the slots."""

import asyncio
from collections.abc import Sequence
from time import monotonic

from saddlenet.core.text import log
from saddlenet_protocol.rounds.exchange import Exchange
from saddlenet_protocol.rounds.slotted import Slotted

LOOK_S = 1.0
LOOKS = 2
"""A state is logged once it has been seen so many times running."""

SLACK_ROUNDS = 2

_SLOW = "cannot keep up with the slots. Raise pacing.period_ms, or give it a faster host"
_SILENT = "has fallen silent. It is down or cut off, or a firewall drops its UDP"


class StatusLog:
    def __init__(self, name: str, neighbours: Sequence[str], exchange: Exchange) -> None:
        self._name, self._neighbours, self._exchange = name, neighbours, exchange
        self._due, self._rounds = 0, [peer.round for peer in exchange.peers]
        self._seen: dict[str, list[str | None]] = {}
        self._logged: dict[str, str | None] = {}

    async def keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_S)
            self.look(monotonic())

    def look(self, now: float) -> None:
        exchange, in_slots = self._exchange, isinstance(self._exchange, Slotted)
        due = exchange.fleet_round(now)
        # Loss can hide a neighbour's latest rounds, but whatever came since the last look was due since then.
        overdue, self._due = self._due - SLACK_ROUNDS - exchange.timing.lead, due
        self._note(f"agent {self._name!r}", _SLOW if in_slots and exchange.round < overdue else None)
        for name, peer in zip(self._neighbours, exchange.peers, strict=True):
            if peer.round > self._rounds[peer.index]:
                trouble = _SLOW if in_slots and peer.round < overdue else None
            else:
                trouble = None if exchange.is_alive(peer) else _SILENT
            self._rounds[peer.index] = peer.round
            self._note(f"agent {self._name!r}: neighbour {name!r}", trouble)

    def _note(self, who: str, trouble: str | None) -> None:
        seen = self._seen[who] = [*self._seen.get(who, ()), trouble][-LOOKS:]
        if seen == [trouble] * LOOKS and trouble != self._logged.get(who):
            self._logged[who] = trouble
            if trouble:
                log.warning("%s %s.", who, trouble)
            else:
                log.info("%s plays in step again.", who)
