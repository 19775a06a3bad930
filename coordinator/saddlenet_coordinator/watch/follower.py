"""Follows a run's folder. It reads only when it is asked, and however many ask, for a small share of the time."""

import math
import os
import threading
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import Arrays, unpack
from saddlenet.core.errors import InputError, RunError
from saddlenet.core.text import harmless
from saddlenet_coordinator.store.errors import UNREADABLE
from saddlenet_coordinator.store.folder import JOURNAL, STORE, VITALS, WAL, last_summary
from saddlenet_coordinator.store.lease import SILENT_S, Heartbeats
from saddlenet_coordinator.watch.drawing import drawing_of, has_robots
from saddlenet_coordinator.watch.history import History
from saddlenet_coordinator.watch.losses import Losses, LossGauge, so_far
from saddlenet_coordinator.watch.state import State, link_rows, state_of
from saddlenet_coordinator.watch.store import WatchedStore, stamp
from saddlenet_coordinator.watch.trouble import Trouble, trouble_now, trouble_then

PAUSE_S = (0.4, 2.0)
WORK_SHARE = 0.04
"""Looks at a live run are spaced within these pauses, so that they take this share of one processor."""
RECORDS_SHARE = 0.06
"""Where the losses and curves would take more than this, some looks keep the old ones and read only the vitals."""
HISTORY_S = (0.01, 0.3)
"""What one look may spend on the curves: while the run is live, and when it is not."""
LATELY_S = 3.0
STALE_S = 8.0
"""How long the last look stands in, while commits keep the store from being read."""
SIMULATION_PAUSES = 3
"""A simulation has no faults to name in time, so its longest pause is so many times as long."""
MOST_TRAILS = 64
MOST_NEIGHBOURS = 200

_FAULTS = (*UNREADABLE, OSError, InputError, RunError)


class Follower:
    def __init__(self, folder: Path) -> None:
        self._folder, self._heartbeats, self._lock = folder, Heartbeats(folder), threading.Lock()
        self._store: WatchedStore | None = None
        self._history: History | None = None
        self._losses: Losses | None = None
        self._drawing: dict[str, Any] | None = None
        self._gauge, self._state, self._due_at = LossGauge(), State(), 0.0
        self._records_due_at = 0.0
        self._stamps: object = None
        self._file: tuple[int, ...] = ()
        self._changed_at = -SILENT_S
        self.asked_at = self._read_at = -math.inf
        self._edition = ""
        """Changes with the plan, and tells the page to ask for the drawing again."""

    def hurry(self) -> None:
        """Look again at the next request, however soon that comes."""
        self._due_at = 0.0

    def close(self) -> None:
        with self._lock:
            self._forget()

    def state(self) -> State:
        with self._lock:
            began = self.asked_at = time.monotonic()
            if began >= self._due_at:
                worked = time.thread_time()
                self._state = {"folder": harmless(str(self._folder)), **self._look_or_say_why()}
                self._due_at = began + self._pause_s(began, time.thread_time() - worked)
            return self._state

    def drawing(self) -> dict[str, Any] | None:
        self.state()
        with self._lock:
            store, edition, drawing = self._store, self._edition, self._drawing
        if store and not (drawing and drawing["edition"] == edition):
            drawing = self._drawing = drawing_of(store.plan) | {"edition": edition}  # It may take a second.
        return drawing if store else None

    def history(self, agent: int | None, other: int | None) -> dict[str, Any] | None:
        """Of the run, an agent or a link. None if there is no such thing."""
        self.state()
        with self._lock:
            if not (self._store and self._history and self._losses):
                return None
            plan, network = self._store.plan, self._store.plan.network
            if agent is not None and not 0 <= agent < plan.fleet:
                return None
            if other is not None and (agent is None or other not in network.neighbours(agent)):
                return None
            found = self._history.curves(agent, other) | {"whole": self._history.is_whole}
            if agent is not None:
                into = np.flatnonzero(network.receiver == agent)
                found["neighbours"] = network.sender[into].tolist()
                into = into[:MOST_NEIGHBOURS] if other is None else into[network.sender[into] == other]
                found["links"] = link_rows(plan, self._losses, np.stack([network.reverse[into], into], 1).ravel())
                holder = self._store.facts.agents.get(network.names[agent])
                found["where"] = holder and harmless(f"process {holder['pid']} on {holder['host']}")
            if has_robots(plan) and (samples := self._history.samples):
                shown = samples if plan.fleet <= MOST_TRAILS else samples[-1:]
                places = np.array([each.places for each in shown]).round(4)
                found["map"] = {
                    "rounds": [each.round for each in shown],
                    "places": np.where(np.isfinite(places), places.astype(object), None).tolist(),  # type: ignore[call-overload]
                }
            return found

    def _pause_s(self, began: float, worked_s: float) -> float:
        """From the look that has just ended to the next."""
        shortest, longest = PAUSE_S
        if self._records_due_at > began + longest:  # Until then only the vitals are new.
            return longest
        if self._state["status"] not in ("running", "stalled"):
            return shortest
        if self._store and self._store.facts.mode == "simulate":
            longest *= SIMULATION_PAUSES
        return float(np.clip(worked_s / WORK_SHARE, shortest, longest))

    def _look_or_say_why(self) -> State:
        if not os.path.lexists(self._folder / STORE):
            self._forget()
            return {"status": "absent", "headline": "There is no run in this folder yet. This page waits for one."}
        with suppress(*_FAULTS):  # A run that goes on may have dropped or rewritten what was being read.
            return self._look()
        try:
            self._stamps = None
            return self._look()
        except _FAULTS as error:
            self._stamps = None
            if self._heartbeats.silence_s() is not None and not isinstance(error, InputError):
                if time.monotonic() - self._read_at < STALE_S:
                    return self._state
                return {"status": "busy", "headline": "The run is alive, but its store cannot be read just now."}
            why = str(error) if isinstance(error, InputError | OSError) else "`saddlenet verify` says what is damaged."
            self._forget()
            return {"status": "unreadable", "headline": harmless(f"This run cannot be read: {why}")}

    def _look(self) -> State:
        silence_s = self._heartbeats.silence_s()  # First, so that a run which ends meanwhile is not taken for dead.
        store, changed = self._reopened()
        plan, summary = store.plan, last_summary(self._folder)
        if store.format == 1 and silence_s is None and time.monotonic() - self._changed_at < SILENT_S:
            silence_s = 0.0  # Its writer keeps no lock file.
        live = silence_s is not None and silence_s < SILENT_S
        vitals = self._vitals(store) if live else {}
        status: str = store.facts.status
        if live and vitals:
            status = "running" if vitals["playing"] else "starting"
        elif status == "running" and live:
            has_none = store.facts.mode == "simulate" or store.format == 1
            over = store.facts.rounds == plan.design.rounds or (store.facts.rounds and not has_none)
            status = "scoring" if over else "running" if has_none else "starting"
        elif status == "running":
            ended = summary.get("status") in ("complete", "degraded", "interrupted", "failed")
            status = "frozen" if silence_s else summary["status"] if ended else "dead"

        if vitals and status == "running":
            losses = self._read_under_way(store, vitals)
            trouble = trouble_now(plan, vitals, losses)
        else:
            if changed or not self._losses or self._state.get("status") != status:
                self._losses = so_far(store)
            losses = self._losses
            trouble = Trouble() if status == "starting" else trouble_then(plan, losses, sorted(store.gaps()))
            self._read_curves(store, live=live)
            self._records_due_at = 0.0
        self._read_at = time.monotonic()
        return state_of(store, status, vitals, losses, trouble, summary) | {"edition": self._edition}

    def _read_under_way(self, store: WatchedStore, vitals: Arrays) -> Losses:
        began, worked = time.monotonic(), time.thread_time()
        if began >= self._records_due_at or not self._losses:
            pace = float(np.median(vitals["rounds"] / np.maximum(vitals["seconds"], 1e-3)))
            self._losses = self._gauge.lately(store, round(LATELY_S * pace))
            self._read_curves(store, live=True)
            self._records_due_at = began + (time.thread_time() - worked) / RECORDS_SHARE
        return self._losses

    def _read_curves(self, store: WatchedStore, *, live: bool) -> None:
        assert self._history
        with suppress(*UNREADABLE) if live else nullcontext():  # They can wait until no commit comes between.
            self._history.update(store, HISTORY_S[not live])

    def _reopened(self) -> tuple[WatchedStore, bool]:
        """The store as it is now, and whether it has changed."""
        stamps, before = [stamp(self._folder / name) for name in (STORE, WAL, JOURNAL)], self._store
        if before and stamps == self._stamps:
            return before, False
        if before and self._stamps:
            self._changed_at = time.monotonic()
        store = WatchedStore(self._folder, self._heartbeats, before)
        try:
            same_file = stamps[0][:1] == self._file
            if not (before and same_file and before.plan is store.plan and before.facts.rounds <= store.facts.rounds):
                store.__dict__.pop("plan", None)
                self._history, self._gauge, self._losses = History(store.plan), LossGauge(), None
                self._edition = str(time.time_ns())
        except BaseException:
            store.close()
            raise
        if before:
            before.close()
        self._store, self._stamps, self._file = store, stamps, stamps[0][:1]
        return store, True

    def _vitals(self, store: WatchedStore) -> Arrays:
        with suppress(OSError, *UNREADABLE):
            vitals = unpack((self._folder / VITALS).read_bytes())
            if (len(vitals["ready"]), len(vitals["waited_s"])) == (store.plan.fleet, len(store.plan.receiver)):
                return vitals
        return {}

    def _forget(self) -> None:
        if self._store:
            self._store.close()
        self._store = self._history = self._losses = None
