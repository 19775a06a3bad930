"""The run store: one SQLite file with the plan, the facts of the run, and its batches of records.

It is complete in itself. Nothing that reads a run needs the experiment's files.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from saddlenet.core.arrays import Arrays, pack
from saddlenet.engine.bookmarks import last_marked
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.store import format1, rows
from saddlenet_coordinator.store.connections import Reader, Writer
from saddlenet_coordinator.store.errors import StoreError
from saddlenet_coordinator.store.facts import Facts, Status
from saddlenet_coordinator.store.folder import STORE, replacing, require_run
from saddlenet_coordinator.store.lease import Lease
from saddlenet_coordinator.store.ledger import Ledger
from saddlenet_coordinator.store.reading import StoreReader

__all__ = ["Facts", "Status", "Store", "StoreError"]


class Store(StoreReader):
    """With a lease it can also be written to. Nothing is kept until `commit`."""

    @classmethod
    def create(cls, folder: Path, plan: Plan, facts: Facts, lease: Lease) -> Self:
        with cls.drafted(folder, facts, lease) as draft:
            draft.put_plan(plan)
        store = cls.open(folder, lease=lease)
        store.__dict__["plan"] = plan
        return store

    @classmethod
    @contextmanager
    def drafted(cls, folder: Path, facts: Facts, lease: Lease) -> Iterator[Self]:
        """An empty store to fill. It appears under its name only once it can be opened."""
        with replacing(folder / STORE) as path, closing(Writer(path, lease)) as file:
            file.set_up(f"PRAGMA journal_mode = OFF; {rows.SCHEMA}")
            store = cls(folder, file)
            store.facts = facts
            yield store
            store.commit()

    @classmethod
    def open(cls, folder: Path, *, lease: Lease | None = None, objects: Mapping[str, object] | None = None) -> Self:
        """`objects` are those of the run's experiment, if it is at hand."""
        require_run(folder)
        store = cls(folder, Writer(folder / STORE, lease) if lease else Reader(folder), objects)
        try:
            if lease:
                store._read(lambda _: store._writer.set_up())
            store._load()
            if lease:  # Only now, so that a store of format 1 that lacks its log is left as it is.
                store._read(lambda _: store._writer.set_up("PRAGMA journal_mode = DELETE"))
        except BaseException:
            store.close()
            raise
        return store

    @property
    def lease(self) -> Lease:
        return self._writer.lease

    @property
    def _writer(self) -> Writer:
        assert isinstance(self._file, Writer)
        return self._file

    def _writing(self) -> AbstractContextManager[sqlite3.Connection]:
        return self._writer.writing()

    def upgrade(self) -> None:
        """Bring a store of format 1 up to date, so that it can be written to. That is done whole or not at all."""
        if self.format == 1:
            plan, settings = self.plan, self._read(lambda db: json.loads(self._named(db, "documents", "plan")))
            with self._writing() as db:
                format1.upgrade(db, plan, self.facts.mode)
                self._ledger.optimum = format1.array_keys(db, "optimum")
                self._put("documents", "plan", settings | {"arrays": format1.array_keys(db, "plan")})
            self._ledger.traffic = self.traffic()
            self.format = rows.FORMAT
            self.commit()

    def add(self, agents: range, rounds: range, traffic: Mapping[str, int], packed: bytes) -> None:
        """Add a packed `Batch`."""
        with self._writing() as db:
            rows.insert(db, "batches", agents.start, len(agents), rounds[0], rounds[-1], json.dumps(traffic), packed)
        if rounds.start > self.dropped:
            self._ledger.add(agents, rounds, traffic)

    def put_running_totals(self, totals: Arrays) -> None:
        self._put_packed(rows.RUNNING, totals)

    def drop(self, last: int, totals: Arrays) -> None:
        """Give up the rounds up to `last` for their `totals`. A batch of every block must end there."""
        ledger, before = self._ledger, self.dropped_totals()
        traffic = Ledger.from_array(before["ledger"]).traffic if before else Counter()
        anchors = {agents: ledger.anchor(agents) for agents in ledger.held}
        with self._writing() as db:
            query = "SELECT traffic FROM batches WHERE last_round > ? AND last_round <= ?"
            for (counts,) in db.execute(query, (ledger.dropped, last)):
                traffic.update(json.loads(counts))
            ledger.dropped = last
            for agents, anchor in anchors.items():  # Each keeps its last checkpoint, and the bookmarks for that.
                if (needed := last_marked(ledger.anchor(agents))) > last_marked(anchor):
                    rows.delete(db, "batches", "first_agent = ? AND last_round < ?", agents.start, needed)
        gone = Ledger(ledger.within(range(1, last + 1)), ledger.longest, traffic, dropped=last)
        self._put_packed(rows.DROPPED, totals | {"ledger": gone.to_array()})

    def begin_after(self, dropped: Arrays) -> None:
        """Give an empty store the `dropped_totals` of another."""
        self._ledger = Ledger.from_array(dropped["ledger"])
        self._put_packed(rows.DROPPED, dropped)

    def put_plan(self, plan: Plan) -> None:
        self.put_parts(*plan.to_parts())
        self.__dict__["plan"] = plan
        self.__dict__.pop("_resimulation", None)

    def put_parts(self, settings: dict[str, Any], arrays: Arrays) -> None:
        self._put("documents", "plan", settings | {"arrays": list(arrays)})
        self._put_arrays("plan", arrays)

    def put_optimum(self, arrays: Arrays) -> None:
        self._put_arrays("optimum", arrays)
        self._ledger.optimum = list(arrays)

    def commit(self) -> None:
        self._put("progress", "facts", vars(self.facts) | {"ledger": self._ledger.to_json()})
        self._writer.commit()

    def rewind(self, latest: int) -> None:
        """Drop the records after the last round, up to `latest`, with which every batch under way ends."""
        query = "SELECT min(first_round) - 1 FROM batches WHERE first_round <= :round AND last_round > :round"
        with self._writing() as db:
            while (earlier := db.execute(query, {"round": latest}).fetchone()[0]) is not None:
                latest = earlier
            for (traffic,) in db.execute("SELECT traffic FROM batches WHERE last_round > ?", (latest,)):
                self._ledger.traffic -= Counter(json.loads(traffic))
            rows.delete(db, "batches", "last_round > ?", latest)
            if (running := self.running_totals()) and running["totals.rounds"] > latest:
                rows.delete(db, "arrays", "name = ?", rows.RUNNING)
        self._ledger.held = self._ledger.within(range(1, latest + 1))
        self.facts.rounds = latest

    def roll_back(self) -> None:
        """Return to the last commit."""
        self._writer.roll_back()
        self._read(self._read_progress)

    def _put(self, table: str, name: str, value: Any) -> None:
        with self._writing() as db:
            rows.delete(db, table, "name = ?", name)
            rows.insert(db, table, name, json.dumps(value))

    def _put_packed(self, name: str, arrays: Arrays) -> None:
        with self._writing() as db:
            rows.delete(db, "arrays", "name = ?", name)
            rows.insert(db, "arrays", name, pack(arrays))

    def _put_arrays(self, name: str, arrays: Arrays) -> None:
        with self._writing() as db:
            rows.delete(db, "arrays", "name GLOB ?", f"{name}.*")
            for key, array in arrays.items():
                rows.insert(db, "arrays", f"{name}.{key}", pack({key: array}))
