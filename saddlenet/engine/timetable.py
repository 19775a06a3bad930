"""Which message each link owes its receiver in each round."""

from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.experiment.plan import Plan


class Due(NamedTuple):
    round: Array
    """[T, 1]: the latest round whose message may be used."""
    scheduled: Array
    """[T, m]: whether the link's message of that round falls due just now, and `messages.share` sends it."""
    dropped: Array
    """[T, m]: whether it does, and the link drops it on purpose."""


class Timetable:
    def __init__(self, plan: Plan, lag: int | None = None) -> None:
        """With a `lag` of zero, it says what is sent in each round."""
        self.lag = plan.design.pacing.rounds_in_flight if lag is None else lag
        self._drops, self._schedule = plan.design.links.drops(plan.loss), plan.design.messages.schedule()
        self._phases, self._sender = self._schedule.phase(plan.agents["key"]).astype(np.int64), plan.network.sender

    def due(self, rounds: range) -> Due:
        """Round 1's message is used in round 1, whatever the lag. Reading on from the last call is cheap."""
        numbers = np.arange(rounds.start, rounds.stop)[:, None]
        sent_in = np.maximum(numbers - self.lag, 1)
        first = int(sent_in[0, 0])
        dropped = self._drops(range(first, int(sent_in[-1, 0]) + 1))
        if not (self.lag or self._schedule.thins):
            return Due(numbers, np.broadcast_to(True, dropped.shape), dropped)
        is_new = (numbers == 1) | (sent_in > 1)
        scheduled = (self._schedule.sends(self._phases, sent_in) & is_new).take(self._sender, 1)
        return Due(sent_in, scheduled, dropped[sent_in[:, 0] - first] & scheduled)
