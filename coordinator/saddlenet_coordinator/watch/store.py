"""A run's store as a watcher reads it: again and again, with no write, no lock and none of the user's code."""

import json
import os
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from saddlenet.core.arrays import Array, group
from saddlenet.core.errors import InputError
from saddlenet.engine.records import Trace
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.store import format1, rows
from saddlenet_coordinator.store.connections import Reader, settled_copy
from saddlenet_coordinator.store.folder import WAL
from saddlenet_coordinator.store.lease import SILENT_S, Heartbeats
from saddlenet_coordinator.store.reading import StoreReader

_Result = TypeVar("_Result")

MOST_SIMULATED = 512
"""The most rounds of a thinned simulation that are played again on the way to those that are asked for."""


class _Untouched(Reader):
    """Where SQLite would have to write to the folder in order to read it, this reads a copy."""

    def __init__(self, folder: Path, heartbeats: Heartbeats) -> None:
        super().__init__(folder)
        self._heartbeats = heartbeats
        if (folder / WAL).exists():
            self._copy = settled_copy(folder)

    def _has_writer(self) -> bool:
        return (silence_s := self._heartbeats.silence_s()) is not None and silence_s < SILENT_S

    def _roll_back_in_place(self) -> bool:
        return False


class WatchedStore(StoreReader):
    """What cannot be read raises one of `UNREADABLE`, since a diagnosis would take a pass over the whole file."""

    def __init__(self, folder: Path, heartbeats: Heartbeats, before: "WatchedStore | None" = None) -> None:
        """The plan is taken from the store as it was opened `before`, if it is still the same."""
        super().__init__(folder, _Untouched(folder, heartbeats))
        try:
            self.format = self._read(lambda db: db.execute("PRAGMA user_version").fetchone()[0])
            if self.format > rows.FORMAT:
                raise InputError(f"it has store format {self.format}, and this release reads {rows.FORMAT}. Upgrade.")
            self._read(self._read_progress)
            self._settings: str = self._read(lambda db: self._named(db, "documents", "plan"))
        except BaseException:
            self.close()
            raise
        if before and (before._settings, before.facts.run_id) == (self._settings, self.facts.run_id):
            self.__dict__["plan"] = before.plan

    @cached_property
    def plan(self) -> Plan:
        settings = json.loads(self._settings)
        for table in map(settings["experiment"].get, TABLES):
            if table and table.get("kind") == "custom":
                table["in_memory"] = True  # Such a class is never imported.
        return Plan.from_parts(settings, self._read(lambda db: self._arrays(db, "plan", settings.get("arrays"))))

    def _read(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        return self._file.read(query)

    def near(self, rounds: range) -> Trace | None:
        """The records of these rounds, perhaps without multipliers. A thinned simulation may give earlier ones."""
        if not self.thinned:
            return self._read(lambda db: self._stored(db, rounds))
        if not self.plan.design.custom:
            start = checkpoint.round if (checkpoint := self.checkpoint(0, rounds.start)) else 1
            return self.read(rounds if rounds.start - start <= MOST_SIMULATED else range(start, start + len(rounds)))
        if not (checkpoint := self.checkpoint(0, rounds.stop)):
            return None
        trace = self._blank(range(checkpoint.round - 1, checkpoint.round))
        trace.decisions[0], trace.used_round[0] = checkpoint.previous, checkpoint.used_round
        return trace

    def bytes_in(self, round: int) -> Array:
        """What each agent sent for each round, in the batch that has this one. A simulation's share it evenly."""

        def read(db: sqlite3.Connection) -> Array:
            sent = np.full(self.plan.fleet, np.nan)
            query = (
                "SELECT first_agent, agents, first_round, last_round, traffic FROM batches "
                "WHERE last_round BETWEEN :round AND :round + :longest AND first_round <= :round"
            )
            for batch in db.execute(query, {"round": round, "longest": self._ledger.longest}).fetchall():
                (agents, held), traffic = rows.extent(batch), json.loads(batch[4])
                if self.format == 1:
                    traffic["bytes"] = format1.udp_bytes(self.plan, self.facts.mode, traffic)
                sent[agents.start : agents.stop] = traffic.get("bytes", 0) / len(held) / len(agents)
            return sent

        return self._read(read)

    def _stored(self, db: sqlite3.Connection, rounds: range) -> Trace:
        trace, network = self._blank(rounds), self.plan.network
        for agents, held, arrays in self._batches(db, rounds):
            records = group(arrays, "trace") | {"duals": arrays["trace.duals"][..., :0]}
            trace.fill(held, records, slice(agents.start, agents.stop), network.links_into(agents))
        return trace

    def _blank(self, rounds: range) -> Trace:
        """The number of multipliers is left out, because only the user's class may know it."""
        agents, links = (len(rounds), self.plan.fleet), (len(rounds), len(self.plan.receiver))
        decisions, costs = np.full((*agents, self.plan.dimension), np.nan), np.full(agents, np.nan)
        return Trace(rounds, decisions, costs, np.zeros(links, np.int64), np.empty((*links, 0)))


def stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file does. It is opened, which makes NFS ask the server, and SQLite's header counts commits."""
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
        found = os.fstat(file.fileno())
        return found.st_ino, found.st_size, found.st_mtime_ns, int.from_bytes(file.read(28)[24:])
    return ()
