"""Lockstep pacing: a round ends when every neighbour is known to have played it, or with a lag the one so much before.

- A decision dropped on purpose is replaced by a SKIP marker, so nobody waits for it. One that the schedule
  leaves out needs no marker, as both ends know.
- Any datagram of this round or a later one ends the wait for its sender. So real loss costs little.
- An agent that waits sends ASK to those it waits for, at a growing interval, and each answers HERE. These
  markers carry the sender's round and no decision. They break the deadlock when both sides lost a datagram,
  and they tell a slow neighbour from a dead one.
- A neighbour that stays silent for the timeout is given up, and not waited for again until it is heard.
  One that answers but does not advance is given up after `PATIENCE` timeouts.

Only the intervals that were scheduled count as waiting. Time for which this process was not running does
not, so a busy or suspended machine does not turn into loss.
"""

import math
from collections.abc import Sequence

from saddlenet_protocol.datagrams import ASK, HERE, SKIP, Codec
from saddlenet_protocol.rounds.exchange import Exchange, Outgoing
from saddlenet_protocol.rounds.peer import Peer
from saddlenet_protocol.rounds.timing import Timing

PATIENCE = 10
SHORTEST_WAIT_S = 0.002
FIRST_WAIT_S = 0.02
BACKOFF = 1.5
ASKS_PER_TIMEOUT = 40
FEWEST_ASKS = 8
"""A timeout holds this many ASKs at least: the first number under loss, the second where rounds are just slow."""


class Lockstep(Exchange):
    def __init__(
        self, codec: Codec, neighbours: Sequence[str], first: Outgoing, timeout_s: float, timing: Timing | None = None
    ) -> None:
        super().__init__(codec, neighbours, first, timing)
        self._timeout_s = timeout_s
        self._longest_wait_s = min(max(timeout_s / ASKS_PER_TIMEOUT, SHORTEST_WAIT_S), 1.0)
        # The wait before a round's first ASK. Real loss makes it short, and each round in which asking
        # turned out to be needless makes it longer, so a healthy network carries almost no ASKs.
        self._first_wait_s = min(FIRST_WAIT_S, self._longest_wait_s)
        self._wait_s = self._first_wait_s
        self._asked = self._saw_loss = False
        self.awaited: list[Peer] = []

    def relink(self, neighbours: Sequence[str]) -> None:
        super().relink(neighbours)
        if self.awaited:
            self.awaited = [peer for peer in self.awaited if peer in self.peers]
            if not self.awaited:
                self.ready, self.deadline = True, math.inf

    def _instead_of_decision(self, links: int) -> list[bytes]:
        self._traffic["markers"] += links
        return [self._codec.encode(SKIP, self.round)]

    def _begin(self, now: float) -> None:
        due = self._due
        if self._saw_loss:
            self._first_wait_s = SHORTEST_WAIT_S
        elif self._asked:
            self._first_wait_s = min(self._first_wait_s * BACKOFF, self._timeout_s / FEWEST_ASKS)
        self._asked = self._saw_loss = False
        self.awaited = [peer for peer in self.peers if peer.covered < due and not peer.silent]
        self._wait(self._first_wait_s, now)

    def _heard(self, peer: Peer, kind: int, round: int, now: float) -> None:
        peer.silent, peer.silence_s = False, 0.0
        if kind == ASK:
            self._mark(HERE, [peer])
        if round <= peer.round:
            return
        if round > peer.covered + (kind <= SKIP):
            self._saw_loss = True
        peer.round, peer.stall_s = round, 0.0
        if round > peer.covered:
            peer.covered = self.timing.schedule.next_after(peer.phase, round) - 1 if self._thins else round
        if peer.covered >= self._due and peer in self.awaited:
            self.awaited.remove(peer)
            if not self.awaited:
                self.ready, self.deadline = True, math.inf

    def tick(self, now: float) -> None:
        if now < self.deadline:
            return
        for peer in self.awaited:
            peer.silence_s += self._wait_s
            peer.stall_s += self._wait_s
            if peer.silence_s >= self._timeout_s or peer.stall_s >= PATIENCE * self._timeout_s:
                peer.silent = True
                self._traffic["timeouts"] += 1
        self.awaited = [peer for peer in self.awaited if not peer.silent]
        self._mark(ASK, self.awaited)
        self._asked = True
        self._wait(min(self._wait_s * BACKOFF, max(self._longest_wait_s, self._first_wait_s)), now)

    def _wait(self, wait_s: float, now: float) -> None:
        self._wait_s = wait_s
        self.ready = not self.awaited
        self.deadline = math.inf if self.ready else now + wait_s

    def _mark(self, kind: int, peers: list[Peer]) -> None:
        marker = self._codec.encode(kind, self.round)
        self.outbox += [(marker, peer.index) for peer in peers]
        self._traffic["markers"] += len(peers)
