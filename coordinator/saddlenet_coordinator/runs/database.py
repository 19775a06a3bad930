"""The run store: one SQLite file with the plan, the facts of the run, and its batches of records.

It is complete in itself. Nothing that reads a run needs the experiment's files.
"""

import json
import logging
import sqlite3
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
from saddlenet_coordinator.runs.folder import STORE, replacing, require_run
from saddlenet_coordinator.runs.thinned import Replay

FORMAT = 1

Status = Literal["running", "complete", "degraded", "interrupted", "failed"]

_SCHEMA = f"""
PRAGMA user_version = {FORMAT};
CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE arrays (name TEXT PRIMARY KEY, packed BLOB NOT NULL);
CREATE TABLE batches (
    first_agent INTEGER NOT NULL, agents INTEGER NOT NULL,
    first_round INTEGER NOT NULL, last_round INTEGER NOT NULL,
    traffic TEXT NOT NULL, packed BLOB NOT NULL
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
    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder = folder
        self._db = connection
        self.facts: Facts

    @classmethod
    def create(cls, folder: Path, plan: Plan, facts: Facts) -> Self:
        """Make the store. It appears under its name only once it can be opened."""
        settings, arrays = plan.to_parts()
        with replacing(folder / STORE) as draft, _writing(folder):
            store = cls(folder, sqlite3.connect(draft))
            try:
                store._db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA)
                store._put("plan", settings)
                store.put_arrays("plan", arrays)
                store.facts = facts
                store.commit()
            finally:
                store._db.close()
        store = cls.open(folder, write=True)
        store.__dict__["plan"] = plan
        return store

    @classmethod
    def open(cls, folder: Path, *, write: bool = False) -> Self:
        require_run(folder)
        with _reading(folder):
            uri = f"{(folder / STORE).absolute().as_uri()}?mode={'rw' if write else 'ro'}"
            store = cls(folder, sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False))
        try:
            with _reading(folder):
                (found,) = store._db.execute("PRAGMA user_version").fetchone()
                if found > FORMAT:
                    raise InputError(f"{folder} has store format {found}, and this release reads {FORMAT}. Upgrade.")
                store.facts = Facts(**store._get("facts"))
            if write:
                with _writing(folder):
                    store._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        except BaseException:
            store._db.close()
            raise
        return store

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
            self._db.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)", row)

    def put_arrays(self, name: str, arrays: Arrays) -> None:
        with _writing(self.folder):
            rows = ((f"{name}.{key}", pack({key: array})) for key, array in arrays.items())
            self._db.executemany("REPLACE INTO arrays VALUES (?, ?)", rows)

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
        self._db.execute("REPLACE INTO documents VALUES (?, ?)", (name, json.dumps(value)))

    # Reading

    def _get(self, name: str) -> Any:
        return json.loads(self._db.execute("SELECT json FROM documents WHERE name = ?", (name,)).fetchone()[0])

    def get_arrays(self, name: str) -> Arrays:
        with _reading(self.folder):
            rows = self._db.execute("SELECT packed FROM arrays WHERE name GLOB ?", (f"{name}.*",))
            return {key: array for (packed,) in rows for key, array in unpack(packed).items()}

    @cached_property
    def plan(self) -> Plan:
        with _reading(self.folder):
            plan = Plan.from_parts(settings := self._get("plan"), self.get_arrays("plan"))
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
    def _replay(self) -> Replay:
        return Replay(self.plan, lambda round: self.checkpoint(0, round))

    def read(self, rounds: range) -> Trace:
        """Every agent's records of some rounds."""
        if self.thinned:
            return self._replay.read(rounds)
        trace = Trace.blank(self.plan, rounds)
        query = """SELECT first_agent, agents, first_round, last_round, packed FROM batches
                   WHERE last_round BETWEEN :first AND :last + :span AND first_round <= :last"""
        with _reading(self.folder):
            bounds = {"first": rounds[0], "last": rounds[-1], "span": self.plan.span}
            for agent, count, first, last, packed in self._db.execute(query, bounds):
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
        query = """SELECT last_round, packed FROM batches WHERE first_agent = ? AND last_round < ?
                   ORDER BY last_round DESC LIMIT 1"""
        return next(self._checkpoints(query, first_agent, by_round), None)

    def checkpoints(self) -> Iterator[Checkpoint]:
        """Every checkpoint of a simulation, in order."""
        return self._checkpoints("SELECT last_round, packed FROM batches ORDER BY last_round")

    def _checkpoints(self, query: str, *values: int) -> Iterator[Checkpoint]:
        with _reading(self.folder):
            for last, packed in self._db.execute(query, values):
                yield Checkpoint.from_arrays(last + 1, group(unpack(packed), "checkpoint"))

    def reached(self) -> list[int]:
        """The last round stored for each agent of a run over sockets."""
        with _reading(self.folder):
            last = dict(self._db.execute("SELECT first_agent, max(last_round) FROM batches GROUP BY first_agent"))
        return [last.get(agent, 0) for agent in range(len(self.plan.network.names))]

    def traffic(self) -> Counter[str]:
        with _reading(self.folder):
            query = "SELECT key, sum(value) FROM batches, json_each(traffic) GROUP BY key"
            return Counter(dict(self._db.execute(query)))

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


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
        raise InputError(f"cannot read {folder / STORE}: {error}. It is damaged, or not a run store.") from None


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
