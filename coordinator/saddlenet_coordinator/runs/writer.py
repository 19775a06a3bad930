"""A run while it is written: takes in batches, keeps the summary fresh, and scores the run at its end."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from saddlenet.core.errors import RunError
from saddlenet.engine.records import Batch
from saddlenet_coordinator.runs import hindsight
from saddlenet_coordinator.runs.cadence import Cadence
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import UNDER_WAY, Summary, score, summarize
from saddlenet_coordinator.runs.totals import Dropper, running_tally
from saddlenet_coordinator.store import folder
from saddlenet_coordinator.store.database import Status, Store, StoreError

SUMMARY_S = (0.5, 3.0)
SUMMARY_SHARE = 0.02
"""The summary is refreshed within these intervals: as often as takes this share of the time."""

MOST_WARNINGS = 100


class RunWriter:
    def __init__(self, store: Store, observer: Observer) -> None:
        self.store, self.observer = store, observer
        self.cadence = Cadence.of(store.plan, store.facts.mode)
        self._tally = running_tally(store)
        self._dropper = Dropper(store) if store.plan.design.keep_rounds else None
        self.begin_rounds()
        self._summary_at, self._stored_round = 0.0, 0
        self.agents_alive = 0
        for text in store.plan.warnings:
            observer.warning(text)
        try:
            folder.reserve_room(store.folder, (256 << 10) + 200 * len(store.plan.network.names))
            self._write(self._summary())
        except OSError as error:
            raise StoreError(store.folder, error.strerror) from None

    def rewind(self, latest: int) -> None:
        self.store.rewind(latest)
        self._tally, self._stored_round = running_tally(self.store), 0
        try:  # Before the commit, for a summary with more rounds than its store means that some are lost.
            self._write(self._summary())
        except OSError as error:
            raise StoreError(self.store.folder, error.strerror) from None

    def begin_rounds(self) -> None:
        self._origin = time.monotonic() - self.store.facts.round_seconds

    def add(self, agents: range, rounds: range, traffic: Mapping[str, int], packed: bytes) -> None:
        self.store.add(agents, rounds, traffic, packed)
        self.store.facts.round_seconds = time.monotonic() - self._origin

    def count(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Add records that will not be stored to the running totals, as they pass."""
        for batch in batches:
            self._tally.add(batch.trace)
            yield batch

    def warn(self, text: str) -> None:
        warnings = self.store.facts.warnings
        if text not in warnings and len(warnings) < MOST_WARNINGS:
            warnings.append(text)
            self.observer.warning(text)

    def commit(self, rounds: int) -> None:
        """Keep all that was added. `rounds` are done by every agent that is still there."""
        self.store.facts.rounds = max(rounds, self.store.facts.rounds)
        last = self.cadence.last_cut(self.store.facts.rounds - (self.store.plan.design.keep_rounds or 0))
        if self._dropper and last > self.store.dropped:
            totals = self._dropper.drop(last)
            if self._tally.rounds <= last:
                self._tally.restore(totals)
        self.store.commit()

    def refresh(self, *, now: bool = False) -> None:
        """Bring the summary up to date, if that is due."""
        started, worked = time.monotonic(), time.thread_time()
        if now or started >= self._summary_at:
            self._keep_totals()
            self._count_up_to(self.store.facts.rounds)
            summary = self._summary()
            with suppress(OSError):  # A full disk will show in the store, where it matters.
                self._write(summary)
            self.observer.progress(summary)
            longest_s = max(SUMMARY_S[1], self.cadence.report_s)
            wait_s = np.clip((time.thread_time() - worked) / SUMMARY_SHARE, SUMMARY_S[0], longest_s)
            self._summary_at = started + float(wait_s)

    def _keep_totals(self) -> None:
        """Store them as of a round that resuming will not go back beyond."""
        facts, counted = self.store.facts, self._tally.rounds
        last = facts.rounds if facts.mode == "simulate" else self.cadence.last_cut(facts.rounds)
        if counted <= last != self._stored_round:
            self._count_up_to(last)
            self.store.put_running_totals(self._tally.to_arrays())
            self._stored_round = last

    def _count_up_to(self, last: int) -> None:
        for trace in self.store.traces(self._tally.rounds + 1, last):
            self._tally.add(trace)

    def finish(self, status: Status, error: Exception | None = None) -> Summary:
        """Score the run and write its final summary."""
        store = self.store
        store.lease.require()
        folder.release_room(store.folder)
        if isinstance(error, StoreError):
            store.roll_back()
        self.observer.scoring()
        optimum = hindsight.optimum_of(store)
        store.facts.status = "degraded" if status == "complete" and store.gaps() else status
        store.facts.error = str(error) if error else None
        # Reading a thinned run means simulating it again, which is spared where the running totals will do.
        counted = store.thinned and optimum.costs is None and self._tally.rounds == store.facts.rounds
        tally = self._tally if counted else hindsight.tally_of(store, optimum)
        summary = score(store, optimum, tally)
        try:
            self._write(summary)
        except OSError as cause:
            raise StoreError(store.folder, cause.strerror) from None
        with suppress(StoreError):  # The summary is safe, and the optimum can be solved for again.
            with suppress(RunError):  # From the user's classes, which may be why the run ended.
                hindsight.keep(store, optimum)
                self._tally = tally if store.facts.mode == "simulate" else self._tally
                self._keep_totals()
            store.commit()
        return summary

    def _summary(self) -> Summary:
        return summarize(self.store, self._tally, UNDER_WAY, self.store.traffic(), {}) | {
            "agents_alive": self.agents_alive
        }

    def _write(self, summary: Summary) -> None:
        self.store.lease.require()
        folder.write_json(self.store.folder / folder.SUMMARY, summary)
