"""Reads a store as it was when it was opened. What comes back is all that was written, unchanged, or it is an error."""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, TypeVar

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays, group, spans, take, unpack
from saddlenet.core.errors import InputError, listing
from saddlenet.core.text import log
from saddlenet.engine import bookmarks
from saddlenet.engine.records import Checkpoint, Trace
from saddlenet.experiment.plan import Plan, changed_classes
from saddlenet.scoring.replay import Checkpoints
from saddlenet_coordinator.store import format1, rows
from saddlenet_coordinator.store.connections import Reader, Writer
from saddlenet_coordinator.store.errors import UNREADABLE
from saddlenet_coordinator.store.facts import Facts
from saddlenet_coordinator.store.folder import STORE, WAL, last_summary
from saddlenet_coordinator.store.lease import is_being_written
from saddlenet_coordinator.store.ledger import Ledger
from saddlenet_coordinator.store.survey import diagnosis
from saddlenet_coordinator.store.thinned import Resimulation

_Result = TypeVar("_Result")
_Batch = tuple[range, range, Arrays]
"""Agents, rounds, and their records and checkpoint."""

QUICK_BYTES = 16 << 20
QUICK_ROUNDS = 256
"""A quick check reads all of a store up to this size, and this many of the last rounds of a larger one."""


class StoreReader:
    def __init__(self, folder: Path, file: Reader | Writer, objects: Mapping[str, object] | None = None) -> None:
        self.folder, self.format = folder, rows.FORMAT
        self._file, self._objects, self._ledger = file, objects, Ledger()
        self.facts: Facts

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @cached_property
    def plan(self) -> Plan:
        def read(db: sqlite3.Connection) -> tuple[Plan, dict[str, Any]]:
            settings = json.loads(self._named(db, "documents", "plan"))
            return Plan.from_parts(settings, self._arrays(db, "plan", settings.get("arrays")), self._objects), settings

        plan, settings = self._read(read)
        if changed := changed_classes(plan, settings):
            log.warning(
                f"warning: {listing(changed)} has been edited since this run began. Whatever is computed now uses "
                "the new code, so regret, violation and further rounds may not match the run's records."
            )
        return plan

    def optimum(self) -> Arrays:
        return self._read(lambda db: self._arrays(db, "optimum", self._ledger.optimum))

    @property
    def dropped(self) -> int:
        """How many of the first rounds `keep_rounds` has dropped."""
        return self._ledger.dropped

    def dropped_totals(self) -> Arrays:
        def read(db: sqlite3.Connection) -> Arrays:
            totals = unpack(self._named(db, "arrays", rows.DROPPED))
            if totals["totals.rounds"] != self.dropped:
                raise LookupError("these are the totals of other rounds")
            return totals

        return self._read(read) if self.dropped else {}

    def running_totals(self) -> Arrays:
        """As the writer last left them, if it did. That may be after the store was opened."""
        found = self._read(lambda db: self._select(db, "arrays", "WHERE name = ?", (rows.RUNNING,)))
        return unpack(found[0][-1]) if found else {}

    def hold(self) -> None:
        """Call it before reading many rounds. It keeps a run under way from dropping them meanwhile."""
        if isinstance(self._file, Reader) and self.plan.design.keep_rounds and self._is_live():
            self._file.freeze()
            self._read(self._read_progress)

    @property
    def thinned(self) -> bool:
        return self.plan.design.record_every > 1

    @cached_property
    def _resimulation(self) -> Resimulation:
        return Resimulation(self.plan, partial(self.checkpoint, 0), partial(self.bookmarks, 0))

    def read(self, rounds: range) -> Trace:
        """Every agent's records of some rounds. Those that were dropped are blank."""
        if self.thinned:
            return self._resimulation.read(rounds)

        def fill(db: sqlite3.Connection) -> Trace:
            trace, kept = Trace.blank(self.plan, rounds), range(max(rounds.start, self.dropped + 1), rounds.stop)
            for agents, held, arrays in self._batches(db, kept) if kept else ():
                links = self.plan.network.links_into(agents)
                trace.fill(held, group(arrays, "trace"), slice(agents.start, agents.stop), links)
            return trace

        return self._read(fill)

    def traces(self, first: int = 1, last: int | None = None) -> Iterator[Trace]:
        """The rounds that are done and kept, a span at a time."""
        rounds = range(max(first, self.dropped + 1), (self.facts.rounds if last is None else last) + 1)
        # A large fleet's batches are longer than a span, and should not be read again for each.
        for read in map(self.read, spans(rounds, max(self.plan.span, 1 if self.thinned else self._ledger.longest))):
            for span in spans(read.rounds, self.plan.span):
                within = slice(span.start - read.rounds.start, span.stop - read.rounds.start)
                yield Trace(span, **take(read.to_arrays(), within))

    def presence(self, rounds: range) -> Array:
        return self.read(rounds).present

    def checkpoint(self, first_agent: int, by_round: int = limits.ROUNDS + 1) -> Checkpoint | None:
        """The last checkpoint, no later than the start of a round, of the block that begins with this agent."""
        agents = self._block(first_agent)
        reached, anchor = self._ledger.reached(agents), self._ledger.anchor(agents)
        latest = min(reached, by_round - 1)

        def read(db: sqlite3.Connection) -> Checkpoint | None:
            which = "WHERE first_agent = ? AND last_round <= ? ORDER BY last_round DESC LIMIT 1"
            found = self._select(db, "batches", which, (first_agent, latest))
            block, last = (rows.extent(found[0])[0], found[0][3]) if found else (agents, 0)
            if block != agents or last > latest or last < latest == reached or last < anchor <= latest:
                raise LookupError("a checkpoint is lost")
            return self._checkpoint(last, unpack(found[0][-1])) if found else None

        return self._read(read)

    def bookmarks(self, first_agent: int, by_round: int = limits.ROUNDS + 1) -> Arrays:
        """Those for the same `checkpoint`, if any are stored."""

        def read(db: sqlite3.Connection) -> Arrays:
            query = "SELECT coalesce(max(last_round), 0) FROM batches WHERE first_agent = ? AND last_round <= ?"
            latest = min(self._ledger.reached(self._block(first_agent)), by_round - 1)
            (last,) = db.execute(query, (first_agent, latest)).fetchone()
            which = "WHERE first_agent = ? AND last_round BETWEEN ? AND ? ORDER BY last_round LIMIT 1"
            found = self._select(db, "batches", which, (first_agent, bookmarks.last_marked(last), last))
            is_own = found and rows.extent(found[0])[0].start == first_agent  # Whatever became of the index.
            return group(unpack(found[0][-1]), bookmarks.GROUP) if is_own else {}

        return self._read(read)

    def _block(self, first_agent: int) -> range:
        return range(first_agent, first_agent + 1 if self.facts.mode == "run" else len(self.plan.network.names))

    def checkpoints(self, first: int = 1) -> Checkpoints:
        """Those that follow a round that is kept, from the `first` on, by rising round."""

        def read(db: sqlite3.Connection, rounds: range) -> list[tuple[range, Checkpoint]]:
            ending = (batch for batch in self._batches(db, rounds) if batch[1][-1] in rounds)
            return [(agents, self._checkpoint(held[-1], arrays)) for agents, held, arrays in ending]

        last = max(map(self._ledger.reached, self._ledger.held), default=0)
        for rounds in spans(range(max(first, self.dropped + 1), last + 1), max(self.plan.span, self._ledger.longest)):
            yield from self._read(partial(read, rounds=rounds))

    def final_checkpoints(self, by_round: int = limits.ROUNDS + 1) -> Checkpoints:
        """The last checkpoint, no later than the start of a round, of each agent that has one."""
        blocks = sorted(self._ledger.held, key=min)
        return ((agents, checkpoint) for agents in blocks if (checkpoint := self.checkpoint(agents.start, by_round)))

    def reached(self) -> list[int]:
        """The last round stored for each agent of a run over sockets."""
        return [self._ledger.reached(range(agent, agent + 1)) for agent in range(len(self.plan.network.names))]

    def traffic(self) -> Counter[str]:
        traffic = self._ledger.traffic.copy()
        if self.format == 1:
            traffic["bytes"] = format1.udp_bytes(self.plan, self.facts.mode, traffic)
        return traffic

    def gaps(self) -> dict[int, list[range]]:
        """For each agent that lacks some of the rounds done so far, which."""
        gaps = self._ledger.gaps(self.facts.blocks(len(self.plan.network.names)), self.facts.rounds)
        return {agent: lacking for agents, lacking in gaps.items() for agent in agents}

    def check(self) -> None:
        """Read everything. Unless the file is changing, also check its structure, which further writes rely on."""
        self.hold()
        batches = self._check_from(1)

        def check(db: sqlite3.Connection) -> None:
            query = "SELECT (SELECT count(*) FROM batches WHERE last_round > ?), * FROM pragma_integrity_check(1)"
            if db.execute(query, (self.dropped,)).fetchall() != [(batches, "ok")] and not self._has_moved_on(db):
                raise ValueError("the file's structure is broken")

        if self.facts.status != "running" or not self._is_live():
            self._read(check)

    def check_quickly(self) -> None:
        """Read what going on depends on, in a time that does not grow with the run."""
        if self.format == 1 or (self.folder / STORE).stat().st_size <= QUICK_BYTES:
            self.check()
        else:
            self._check_from(self.facts.rounds - QUICK_ROUNDS)

    def _check_from(self, first: int) -> int:
        """Returns the number of batches."""
        self.optimum()
        self.running_totals()
        if self.dropped_totals():
            for agents, _ in self.final_checkpoints(self.dropped + 1):
                self.bookmarks(agents.start, self.dropped + 1)
        return sum(1 for _ in self.checkpoints(first))

    def _has_moved_on(self, db: sqlite3.Connection) -> bool:
        """Whether a writer is at work, or has been since the store was opened."""
        return isinstance(self._file, Reader) and (self._progress(db)[1] != self._ledger or self._is_live())

    def _is_live(self) -> bool:
        return isinstance(self._file, Reader) and is_being_written(self.folder)

    def _load(self) -> None:
        summary = last_summary(self.folder)  # First, because it is written after the commit that it describes.
        self.format = self._read(lambda db: db.execute("PRAGMA user_version").fetchone()[0])
        if self.format > rows.FORMAT:
            raise InputError(
                f"{self.folder} has store format {self.format}, and this release reads {rows.FORMAT}. Upgrade. "
                "If no later release made it, it is damaged, and `saddlenet salvage` keeps what is whole."
            )
        self._read(self._read_progress)
        short = summary.get("rounds", 0) > self.facts.rounds
        if self.format == 1:
            short = short or format1.lacks_batches(self.facts, self._ledger, self.plan.network.names, summary)
        if short and not self._is_live():
            raise diagnosis(self.folder)
        if self.facts.status == "running" and format1.lacks_log(self.folder) and not self._is_live():
            log.warning(  # The summary may be too old to show the loss, or be lost too.
                f"warning: {self.folder} has no {WAL}, which held any rounds after round {self.facts.rounds:,}. "
                "If this is a copy, make it again with that file."
            )

    def _read_progress(self, db: sqlite3.Connection) -> None:
        self.facts, self._ledger = self._progress(db)

    def _progress(self, db: sqlite3.Connection) -> tuple[Facts, Ledger]:
        if self.format == 1:
            return Facts(**json.loads(self._named(db, "documents", "facts"))), format1.ledger(db)
        kept = json.loads(self._named(db, "progress", "facts"))
        ledger = Ledger.from_json(kept.pop("ledger"))
        return Facts(**kept), ledger

    def _read(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        try:
            return self._file.read(query)
        except UNREADABLE:
            raise self._overtaken() or diagnosis(self.folder) from None

    def _overtaken(self) -> InputError | None:
        with suppress(*UNREADABLE):
            now, held = self._file.read(self._progress)[1], self._ledger.held
            if held and isinstance(self._file, Reader) and now.dropped > self.dropped:
                return InputError(
                    f"the run in {self.folder} dropped rounds while they were being read, as keep_rounds tells it to. "
                    "Try again, or stop the run first."
                )
        return None

    def _select(self, db: sqlite3.Connection, table: str, which: str, values: tuple[object, ...]) -> list[rows.Row]:
        return (format1.select if self.format == 1 else rows.select)(db, table, which, values)

    def _named(self, db: sqlite3.Connection, table: str, name: str) -> Any:
        return dict(self._select(db, table, "WHERE name = ?", (name,)))[name]

    def _arrays(self, db: sqlite3.Connection, name: str, keys: list[str]) -> Arrays:
        keys = format1.array_keys(db, name) if self.format == 1 else keys
        return {key: unpack(self._named(db, "arrays", f"{name}.{key}"))[key] for key in keys}

    def _batches(self, db: sqlite3.Connection, rounds: range) -> list[_Batch]:
        """Those with any of these rounds, by their last round."""
        which = "WHERE last_round BETWEEN ? AND ? AND first_round <= ? ORDER BY last_round"
        ledger, found, batches = self._ledger, Ledger(), []
        for row in self._select(db, "batches", which, (rounds[0], rounds[-1] + ledger.longest, rounds[-1])):
            agents, held = rows.extent(row)
            if held[-1] <= ledger.reached(agents):  # Any other was added after the store was opened.
                found.add(agents, held)
                batches.append((agents, held, unpack(row[-1])))
        if found.within(rounds) != ledger.within(rounds):
            raise LookupError("a batch is lost")
        return sorted(batches, key=lambda batch: batch[1].stop)

    def _checkpoint(self, last_round: int, arrays: Arrays) -> Checkpoint:
        return Checkpoint.from_arrays(last_round + 1, format1.checkpoint_arrays(self.plan, group(arrays, "checkpoint")))
