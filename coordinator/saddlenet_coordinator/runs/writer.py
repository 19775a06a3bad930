"""A run while it is written: takes in batches, keeps the summary fresh, and scores the run at its end."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from saddlenet.core.errors import RunError
from saddlenet.engine.records import Batch
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator.runs import folder, hindsight
from saddlenet_coordinator.runs.database import Status, Store, StoreError
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import UNDER_WAY, Summary, score, summarize

SUMMARY_S = (0.5, 3.0)
SUMMARY_SHARE = 0.02
"""The summary is refreshed within these intervals: as often as takes this share of the time."""

MOST_WARNINGS = 100


class RunWriter:
    def __init__(self, store: Store, observer: Observer) -> None:
        self.store, self.observer = store, observer
        self._tally = Tally(store.plan)
        self._traffic = store.traffic()
        self.begin_rounds()
        self._summary_at = 0.0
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
        self._tally, self._traffic = Tally(self.store.plan), self.store.traffic()
        try:  # Before the commit, for a summary with more rounds than its store means that some are lost.
            self._write(self._summary())
        except OSError as error:
            raise StoreError(self.store.folder, error.strerror) from None

    def begin_rounds(self) -> None:
        self._origin = time.monotonic() - self.store.facts.round_seconds

    def add(self, agents: range, rounds: range, traffic: Mapping[str, int], packed: bytes) -> None:
        self.store.add(agents, rounds, traffic, packed)
        self._traffic.update(traffic)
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
        self.store.commit()

    def refresh(self, *, now: bool = False) -> None:
        """Bring the summary up to date, if that is due."""
        started, worked = time.monotonic(), time.thread_time()
        if now or started >= self._summary_at:
            for trace in self.store.traces(self._tally.rounds + 1):
                self._tally.add(trace)
            summary = self._summary()
            with suppress(OSError):  # A full disk will show in the store, where it matters.
                self._write(summary)
            self.observer.progress(summary)
            self._summary_at = started + float(np.clip((time.thread_time() - worked) / SUMMARY_SHARE, *SUMMARY_S))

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
        summary = score(store, optimum, self._tally if counted else None)
        try:
            self._write(summary)
        except OSError as cause:
            raise StoreError(store.folder, cause.strerror) from None
        with suppress(StoreError):  # The summary is safe, and the optimum can be solved for again.
            with suppress(RunError):  # From the user's classes, which may be why the run ended.
                hindsight.keep(store, optimum)
            store.commit()
        return summary

    def _summary(self) -> Summary:
        return summarize(self.store, self._tally, UNDER_WAY, self._traffic, {}) | {"agents_alive": self.agents_alive}

    def _write(self, summary: Summary) -> None:
        self.store.lease.require()
        folder.write_json(self.store.folder / folder.SUMMARY, summary)
