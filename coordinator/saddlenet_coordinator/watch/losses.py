"""What each link has lost lately, and how much of that was injected."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array, Arrays, group, spans
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.records import Trace
from saddlenet.engine.timetable import Timetable
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.watch.store import WatchedStore

FEWEST_MESSAGES = 12
"""The rounds that are looked at have about so many messages on each link, however slow they are."""


@dataclass(frozen=True)
class Losses:
    """Counts of messages, by link."""

    rounds: range
    offered: Array
    injected: Array
    missed: Array
    """Not there in time, for any reason."""
    arrived: Array
    """There at all, if late."""

    @property
    def measured(self) -> Array:
        """The share that was missed. NaN where nothing was offered."""
        return share(self.missed, self.offered)

    @property
    def real(self) -> Array:
        """The share that was missed of those that were really sent."""
        return share(self.missed - self.injected, self.offered - self.injected)


def share(part: Array, whole: Array) -> Array:
    return np.where(whole > 0, part / np.maximum(whole, 1), np.nan)


def counts_of(plan: Plan, timetable: Timetable, trace: Trace) -> Array:
    """[4, m]: those of `Losses`. The sender need have no record, so that one who is far behind is measured too."""
    due, numbers = timetable.due(trace.rounds), np.array(trace.rounds)[:, None]
    offered = trace.present[:, plan.network.receiver] & (due.round > 1) & due.scheduled
    missed = offered & (numbers - trace.used_round > timetable.lag)
    arrived = np.diff(trace.used_round, axis=0) > 0
    return np.array([each.sum(axis=0) for each in (offered, due.dropped & offered, missed, arrived)])


class LossGauge:
    def __init__(self) -> None:
        self._bookmarks: deque[tuple[int, Arrays]] = deque(maxlen=8)
        """Where bursty links stood after some recent rounds, so that they need not be stepped from round 1."""

    def lately(self, store: WatchedStore, rounds: int) -> Losses:
        """In about so many of the last rounds of a run under way."""
        plan, totals = store.plan, store.running_totals()
        if totals and not (self._bookmarks and self._bookmarks[-1][0] == totals["totals.rounds"]):
            self._bookmarks.append((int(totals["totals.rounds"]), group(totals, "bookmarks")))
        fewest = round(FEWEST_MESSAGES / plan.design.messages.share)
        length, done = max(min(rounds, 2 * plan.span), fewest), store.facts.rounds
        # In slots the others do not wait for a slow agent, so they may be far beyond the rounds that are done.
        front = max(done, int(np.median(store.reached()))) if store.facts.mode == "run" else done
        played, counts = self._ending(store, front, length)
        if front - done > length / 2:
            counts = np.where(counts[0] > 0, counts, self._ending(store, done, length)[1])
        return Losses(played, *counts)

    def _ending(self, store: WatchedStore, last: int, length: int) -> tuple[range, Array]:
        first = max(last - length, store.dropped) + 1
        known = [each for each in self._bookmarks if each[0] < first] or [*self._bookmarks][:1] or [(0, {})]
        after, bookmarks = known[-1]
        rounds = range(max(first, after + 1) if bookmarks else first, last + 1)
        return rounds, _counted(store, rounds, bookmarks)


def so_far(store: WatchedStore) -> Losses:
    """Since round 1, as far as the stored totals go, and they are a few seconds old at most. Format 1 has none."""
    totals, done = store.running_totals(), store.facts.rounds
    after = int(totals.get("totals.rounds", 0))
    simulating = (store.facts.mode, store.facts.status) == ("simulate", "running")
    if (simulating and totals) or (store.thinned and (totals or store.plan.design.custom)):
        done = after
    rest = range(max(after, store.dropped, done - 4 * store.plan.span) + 1, done + 1)
    counts = _counted(store, rest, group(totals, "bookmarks"), both_ends=True)
    if not after:
        return Losses(rest, *counts)
    counts[:3] += [totals[f"totals.{name}"] for name in ("offered", "injected", "missed")]
    return Losses(range(1, max(done, after) + 1), *counts)


def _counted(store: WatchedStore, rounds: range, bookmarks: Arrays, *, both_ends: bool = False) -> Array:
    plan = store.plan
    timetable, counts = Timetable(Bookmarks.of(plan, bookmarks).placed_in(plan)), np.zeros((4, len(plan.receiver)), int)
    for trace in filter(None, map(store.near, spans(rounds, max(plan.span, 64)))):
        found = counts_of(plan, timetable, trace)
        counts += found * trace.present[:, plan.network.sender].all(axis=0) if both_ends else found
    return counts
