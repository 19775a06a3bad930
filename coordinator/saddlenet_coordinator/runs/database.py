"""The run store: one SQLite file with the plan, the facts of the run, and its batches of records.

It is complete in itself. Nothing that reads a run needs the experiment's files.
"""

import json
import logging
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays, group, pack, spans, unpack
from saddlenet.core.errors import InputError, RunError, listing
from saddlenet.engine.records import Checkpoint, Trace
from saddlenet.experiment.plan import Plan, changed_classes
from saddlenet.scoring.replay import Checkpoints
from saddlenet_coordinator.runs import format1
from saddlenet_coordinator.runs.folder import STORE, replacing, require_run
from saddlenet_coordinator.runs.thinned import Resimulation

FORMAT = 2

Status = Literal["running", "complete", "degraded", "interrupted", "failed"]

_COLUMNS = {
    "documents": "name, json",
    "arrays": "name, packed",
    "batches": "first_agent, agents, first_round, last_round, traffic, packed",
}
"""Each table's columns before its last, `checksum`, which covers them all."""

_SCHEMA = f"""
PRAGMA user_version = {FORMAT};
CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER);
CREATE TABLE arrays (name TEXT PRIMARY KEY, packed BLOB NOT NULL, checksum INTEGER);
CREATE TABLE batches (
    first_agent INTEGER NOT NULL, agents INTEGER NOT NULL,
    first_round INTEGER NOT NULL, last_round INTEGER NOT NULL,
    traffic TEXT NOT NULL, packed BLOB NOT NULL, checksum INTEGER
);
CREATE INDEX by_round ON batches (last_round, first_round);
CREATE UNIQUE INDEX by_agent ON batches (first_agent, last_round, first_round, agents);
"""


@dataclass
class Facts:
    """What is known about a run besides its plan and its records."""

    mode: Literal["run", "simulate"]
    status: Status = "running"
    rounds: int = 0
    """Rounds done so far by every agent that is still there."""
    round_seconds: float = 0.0
    run_id: str = ""
    """Names the run on the wire. It is no secret."""
    agents: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each role that was handed out: the `pid`, `host`, `port` and `life` of its latest holder."""
    recipe: dict[str, str | None] = field(default_factory=dict)
    """How the agents were launched."""
    turned_away: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


class Store:
    def __init__(
        self, folder: Path, connection: sqlite3.Connection, objects: Mapping[str, object] | None = None
    ) -> None:
        self.folder, self.format = folder, FORMAT
        self._db, self._objects = connection, objects
        self.facts: Facts

    @classmethod
    def create(cls, folder: Path, plan: Plan, facts: Facts) -> Self:
        """Make the store. It appears under its name only once it can be opened."""
        with replacing(folder / STORE) as draft, _writing(folder):
            store = cls(folder, sqlite3.connect(draft))
            try:
                store._db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA)
                store.put_plan(plan)
                store.facts = facts
                store.commit()
            finally:
                store._db.close()
        store = cls.open(folder, write=True)
        store.__dict__["plan"] = plan
        return store

    @classmethod
    def open(cls, folder: Path, *, write: bool = False, objects: Mapping[str, object] | None = None) -> Self:
        """`objects` are those of the run's experiment, if it is at hand."""
        require_run(folder)
        with _reading(folder):
            uri = f"{(folder / STORE).absolute().as_uri()}?mode={'rw' if write else 'ro'}"
            store = cls(folder, sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False), objects)
        try:
            with _reading(folder):
                (found,) = store._db.execute("PRAGMA user_version").fetchone()
                if found > FORMAT:
                    raise InputError(f"{folder} has store format {found}, and this release reads {FORMAT}. Upgrade.")
                store.format = found
                store.facts = Facts(**store._get("facts"))
            if write:
                with _writing(folder):
                    store._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        except BaseException:
            store._db.close()
            raise
        return store

    def upgrade(self) -> None:
        """Bring a store of format 1 up to date, so that it can be written to. That is done whole or not at all."""
        if self.format == FORMAT:
            return
        plan, mode = self.plan, self.facts.mode

        def with_bytes(text: str) -> str:
            traffic = json.loads(text)
            return json.dumps(traffic | {"bytes": format1.udp_bytes(plan, mode, traffic)})

        self._db.create_function("with_bytes", 1, with_bytes)
        self._db.create_function("checksum_of", -1, _checksum)
        script = "UPDATE batches SET traffic = with_bytes(traffic);"
        for table, columns in _COLUMNS.items():
            script += f"ALTER TABLE {table} ADD checksum INTEGER; UPDATE {table} SET checksum = checksum_of({columns});"
        with _writing(self.folder):
            self._db.executescript(f"BEGIN; {script} PRAGMA user_version = {FORMAT}; COMMIT;")
        self.format = FORMAT

    def close(self) -> None:
        with suppress(sqlite3.Error):  # Leaves one file, unless a reader has it open or it is read-only.
            self._db.rollback()
            self._db.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Writing. Nothing is kept until `commit`.

    def add(self, agents: range, rounds: range, traffic: Mapping[str, int], packed: bytes) -> None:
        """Add a packed `Batch`."""
        row = (agents.start, len(agents), rounds[0], rounds[-1], json.dumps(traffic), packed)
        with _writing(self.folder):
            self._db.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, _checksum(*row)))

    def put_plan(self, plan: Plan) -> None:
        settings, arrays = plan.to_parts()
        with _writing(self.folder):
            self._put("plan", settings)
        self.put_arrays("plan", arrays)
        self.__dict__["plan"] = plan
        self.__dict__.pop("_resimulation", None)

    def put_arrays(self, name: str, arrays: Arrays) -> None:
        """Replace the arrays that are kept under this name."""
        with _writing(self.folder):
            self._db.execute("DELETE FROM arrays WHERE name GLOB ?", (f"{name}.*",))
            rows = ((f"{name}.{key}", pack({key: array})) for key, array in arrays.items())
            self._db.executemany("INSERT INTO arrays VALUES (?, ?, ?)", ((*row, _checksum(*row)) for row in rows))

    def commit(self) -> None:
        with _writing(self.folder):
            self._put("facts", asdict(self.facts))
            self._db.commit()

    def rewind(self, latest: int) -> None:
        """Drop the records after the last round, up to `latest`, with which every batch under way ends."""
        query = "SELECT min(first_round) - 1 FROM batches WHERE first_round <= :round AND last_round > :round"
        with _writing(self.folder):
            while (earlier := self._db.execute(query, {"round": latest}).fetchone()[0]) is not None:
                latest = earlier
            self._db.execute("DELETE FROM batches WHERE last_round > ?", (latest,))
        self.facts.rounds = latest

    def roll_back(self) -> None:
        """Return to the last commit."""
        self._db.rollback()
        self.facts = Facts(**self._get("facts"))

    def _put(self, name: str, value: Any) -> None:
        row = (name, json.dumps(value))
        self._db.execute("REPLACE INTO documents VALUES (?, ?, ?)", (*row, _checksum(*row)))

    # Reading

    def _rows(self, table: str, which: str, values: Any = ()) -> Iterator[list[Any]]:
        """Whole rows, each checked against its checksum."""
        for row in self._db.execute(f"SELECT * FROM {table} {which}", values):
            if self.format == 1:
                yield list(row)
                continue
            *cells, checksum = row
            if checksum != _checksum(*cells):
                what = f"rounds {cells[2]:,} to {cells[3]:,}" if table == "batches" else repr(cells[0])
                raise ValueError(f"the checksum of {what} is wrong")
            yield cells

    def _get(self, name: str) -> Any:
        ((_, text),) = self._rows("documents", "WHERE name = ?", (name,))
        return json.loads(text)

    def get_arrays(self, name: str) -> Arrays:
        with _reading(self.folder):
            rows = self._rows("arrays", "WHERE name GLOB ?", (f"{name}.*",))
            return {key: array for _, packed in rows for key, array in unpack(packed).items()}

    @cached_property
    def plan(self) -> Plan:
        with _reading(self.folder):
            plan = Plan.from_parts(settings := self._get("plan"), self.get_arrays("plan"), self._objects)
        if changed := changed_classes(plan, settings):
            logging.getLogger("saddlenet").warning(
                f"warning: {listing(changed)} has been edited since this run began. Whatever is computed now uses "
                "the new code, so regret, violation and further rounds may not match the run's records."
            )
        return plan

    @property
    def thinned(self) -> bool:
        return self.plan.design.record_every > 1

    @cached_property
    def _resimulation(self) -> Resimulation:
        return Resimulation(self.plan, lambda round: self.checkpoint(0, round))

    def read(self, rounds: range) -> Trace:
        """Every agent's records of some rounds."""
        if self.thinned:
            return self._resimulation.read(rounds)
        trace = Trace.blank(self.plan, rounds)
        which = "WHERE last_round BETWEEN :first AND :last + :span AND first_round <= :last"
        with _reading(self.folder):
            bounds = {"first": rounds[0], "last": rounds[-1], "span": self.plan.span}
            for agent, count, first, last, _, packed in self._rows("batches", which, bounds):
                links = self.plan.network.links_into(range(agent, agent + count))
                trace.fill(range(first, last + 1), group(unpack(packed), "trace"), slice(agent, agent + count), links)
        return trace

    def traces(self, first: int = 1) -> Iterator[Trace]:
        """The rounds done so far, a span at a time."""
        return map(self.read, spans(range(first, self.facts.rounds + 1), self.plan.span))

    def presence(self, rounds: range) -> Array:
        return self.read(rounds).present

    def checkpoint(self, first_agent: int, by_round: int = limits.ROUNDS + 1) -> Checkpoint | None:
        """The last checkpoint, no later than the start of a round, of the block that begins with this agent."""
        which = "WHERE first_agent = ? AND last_round < ? ORDER BY last_round DESC LIMIT 1"
        return next((checkpoint for _, checkpoint in self._checkpoints(which, first_agent, by_round)), None)

    def checkpoints(self) -> Checkpoints:
        return self._checkpoints("ORDER BY last_round")

    def final_checkpoints(self) -> Checkpoints:
        """The last checkpoint of each agent that has one."""
        return self._checkpoints(
            "WHERE (first_agent, last_round) IN (SELECT first_agent, max(last_round) FROM batches GROUP BY first_agent)"
        )

    def _checkpoints(self, which: str, *values: int) -> Checkpoints:
        with _reading(self.folder):
            for agent, count, _, last, _, packed in self._rows("batches", which, values):
                arrays = format1.checkpoint_arrays(self.plan, group(unpack(packed), "checkpoint"))
                yield range(agent, agent + count), Checkpoint.from_arrays(last + 1, arrays)

    def reached(self) -> list[int]:
        """The last round stored for each agent of a run over sockets."""
        with _reading(self.folder):
            last = dict(self._db.execute("SELECT first_agent, max(last_round) FROM batches GROUP BY first_agent"))
        return [last.get(agent, 0) for agent in range(len(self.plan.network.names))]

    def traffic(self) -> Counter[str]:
        with _reading(self.folder):
            query = "SELECT key, sum(value) FROM batches, json_each(traffic) GROUP BY key"
            traffic = Counter(dict(self._db.execute(query)))
        if self.format == 1:
            traffic["bytes"] = format1.udp_bytes(self.plan, self.facts.mode, traffic)
        return traffic

    def gaps(self) -> dict[int, list[range]]:
        """For each agent that lacks some of the rounds done so far, which."""
        agents, done = len(self.plan.network.names), self.facts.rounds
        reached = [0] * agents
        gaps: dict[int, list[range]] = {}
        # The first and last round of each unbroken stretch of batches.
        query = """SELECT first_agent, agents, min(first_round), max(last_round) FROM (
                       SELECT first_agent, agents, first_round, last_round,
                           last_round - sum(last_round - first_round + 1)
                           OVER (PARTITION BY first_agent ORDER BY last_round) AS skipped
                       FROM batches)
                   GROUP BY first_agent, skipped ORDER BY first_agent, skipped"""
        with _reading(self.folder):
            stretches = [*self._db.execute(query), (0, agents, done + 1, done)]
            for first_agent, count, first, last in stretches:
                for agent in range(first_agent, first_agent + count):
                    if lacking := range(reached[agent] + 1, min(first, done + 1)):
                        gaps.setdefault(agent, []).append(lacking)
                    reached[agent] = last
        return dict(sorted(gaps.items()))


def _checksum(*cells: int | str | bytes) -> int:
    """The CRC-32 of a row's cells, as bytes or as text, each followed by a zero byte."""
    total = 0
    for cell in cells:
        total = zlib.crc32(b"\0", zlib.crc32(cell if isinstance(cell, bytes) else str(cell).encode(), total))
    return total


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
        raise DamagedStore(f"cannot read {folder / STORE}: {error}. It is damaged, or not a run store.") from None


class DamagedStore(InputError):
    pass


class StoreError(RunError):
    """The run's folder cannot be written to."""

    def __init__(self, folder: Path, cause: object) -> None:
        super().__init__(f"cannot write to {folder}: {cause}. Free some disk space, or check the permissions.")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise StoreError(folder, error) from None
