"""Where an agent's time goes: to its own work, or to waiting for each neighbour."""

from collections import deque

from saddlenet_protocol.control import Vitals
from saddlenet_protocol.rounds.exchange import Exchange
from saddlenet_protocol.rounds.lockstep import Lockstep

NOTICED_S = 0.002
"""Shorter stretches are not counted, which keeps this out of the way of fast rounds."""

WINDOW_S = 2.0
LEAST_GAP_S = 0.25


class Stopwatch:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._lockstep = exchange if isinstance(exchange, Lockstep) else None
        self._round = self._overdue = 0
        self._since = self._waiting_since = self._step_s = self._held_s = self._longest_s = 0.0
        self._waited_s = [0.0] * len(exchange.peers)
        self._readings: deque[tuple[list[float], float]] = deque()
        """The running sums at each recent reading, and the longest hold since the reading before."""

    def begin_wait(self, now: float) -> None:
        """The round's own work is done. Only the first call in a round counts."""
        if self._round == (round := self._exchange.round):
            return
        if not self._round:
            self._since, self._round = now, round
            self._readings.append((self._sums(now), 0.0))
        own_s, self._round = now - self._since, round
        self._since = self._waiting_since = now
        self._step_s += (own_s - self._step_s) / 4
        if own_s > NOTICED_S:
            self._hold(own_s)

    def wake(self, now: float, due: float) -> None:
        """Call it before taking what has come. Time past `due` is no waiting: this process was not running."""
        since, self._since = self._since, now
        if now - since > NOTICED_S and self._lockstep:
            late_s = max(now - max(due, since), 0.0)
            for peer in self._lockstep.awaited:
                self._waited_s[peer.index] += now - since - late_s
            if late_s > NOTICED_S:
                self._hold(late_s)

    def no_time_left(self) -> None:
        """The round could end before the agent came to wait. In slots, that means that it is behind."""
        self._overdue += not self._lockstep

    def read(self, now: float) -> Vitals | None:
        """The last seconds, unless they have only just been read."""
        readings = self._readings
        if not readings or now - readings[-1][0][0] < LEAST_GAP_S:
            return None
        readings.append((sums := self._sums(now), self._longest_s))
        self._longest_s = 0.0
        while now - readings[1][0][0] >= WINDOW_S:
            readings.popleft()
        seconds, rounds, overdue, held_s, *waited_s = (
            round(new - old, 3) for new, old in zip(sums, readings[0][0], strict=True)
        )
        return Vitals(
            seconds=seconds,
            rounds=int(rounds),
            overdue=int(overdue),
            held_s=held_s,
            longest_s=max(longest_s for _, longest_s in list(readings)[1:]),
            step_s=self._step_s,
            still_s=now - self._waiting_since,
            waited_s=waited_s,
            unanswered_s=[round(peer.silence_s, 3) for peer in self._exchange.peers],
        )

    def _hold(self, seconds: float) -> None:
        self._held_s += seconds
        self._longest_s = max(self._longest_s, seconds)

    def _sums(self, now: float) -> list[float]:
        return [now, self._round, self._overdue, self._held_s, *self._waited_s]
