"""How store format 1 differs from today's. It is read as it is, and upgraded in place only to be written to.

It has no checksums, no ledger and no count of bytes. It was written with a write-ahead log, and its checkpoints hold
a learner's state as one row, `memory`.
"""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from saddlenet.core.arrays import Arrays
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.store import rows
from saddlenet_coordinator.store.connections import has_log_mode
from saddlenet_coordinator.store.facts import Facts
from saddlenet_coordinator.store.folder import WAL
from saddlenet_coordinator.store.ledger import Ledger, unlisted

_ADAPTIVE_MEMORY = ("rounds", "cost_size", "slope_size", "step_size")
_OVERHEAD_BYTES, _PART_BYTES = 54, 1144
"""Of wire format 1, which all its runs spoke."""

_COLUMNS = {
    "documents": "name, json",
    "arrays": "name, packed",
    "batches": "first_agent, agents, first_round, last_round, traffic, packed",
}


def select(db: sqlite3.Connection, table: str, which: str, values: Sequence[object] = ()) -> list[rows.Row]:
    return [list(row) for row in db.execute(f"SELECT * FROM {table} {which}", values).fetchall()]


def array_keys(db: sqlite3.Connection, name: str) -> list[str]:
    """From the table itself, so that a key which its index has lost is missed."""
    names = db.execute("SELECT name FROM arrays NOT INDEXED").fetchall()
    return [each[len(name) + 1 :] for (each,) in names if str(each).startswith(f"{name}.")]


def ledger(db: sqlite3.Connection) -> Ledger:
    """What the table of batches holds. Its indexes must then agree."""
    found = Ledger()
    query = "SELECT first_agent, agents, first_round, last_round, traffic FROM batches NOT INDEXED ORDER BY last_round"
    for batch in db.execute(query):
        if not all(extent := rows.extent(batch)):
            raise ValueError("an empty batch")
        found.add(*extent, dict(json.loads(batch[4])))
    return found


def lacks_batches(facts: Facts, held: Ledger, names: list[str], summary: dict[str, Any]) -> bool:
    """Whether rounds are lost, as far as that can be told from those that an agent never delivered."""
    gaps = held.gaps(facts.blocks(len(names)), facts.rounds)
    if facts.mode == "simulate" or facts.status == "complete":
        return bool(gaps)
    final = facts.status != "running" and (summary.get("status"), summary.get("rounds")) == (facts.status, facts.rounds)
    return final and bool(unlisted(gaps, names, summary["missing"]))


def lacks_log(folder: Path) -> bool:
    """Whether the store goes with a log that is gone. Merely opening such a store can leave an empty one."""
    return has_log_mode(folder) and not ((folder / WAL).exists() and (folder / WAL).stat().st_size)


def upgrade(db: sqlite3.Connection, plan: Plan, mode: str) -> None:
    """Change the tables, within the caller's transaction."""

    def with_bytes(text: str) -> str:
        traffic = json.loads(text)
        return json.dumps(traffic | {"bytes": udp_bytes(plan, mode, traffic)})

    db.create_function("with_bytes", 1, with_bytes)
    db.create_function("checksum_of", -1, rows.checksum)
    db.execute("UPDATE batches SET traffic = with_bytes(traffic)")
    db.execute("DELETE FROM documents WHERE name = 'facts'")
    for table, columns in _COLUMNS.items():
        db.execute(f"ALTER TABLE {table} ADD checksum INTEGER")
        db.execute(f"UPDATE {table} SET checksum = checksum_of({columns})")
    for statement in (*rows.NEW_TABLES, f"PRAGMA user_version = {rows.FORMAT}"):
        db.execute(statement)


def checkpoint_arrays(plan: Plan, arrays: Arrays) -> Arrays:
    """A checkpoint's arrays under today's names. An upgraded store has checkpoints of both formats."""
    if "memory" not in arrays:
        return arrays
    memory = arrays["memory"]
    if plan.design.algorithm.kind == "adaptive":
        kept = {f"state.{name}": memory[:, k : k + 1] for k, name in enumerate(_ADAPTIVE_MEMORY)}
    else:
        kept = {"state.memory": memory} if memory.shape[1] else {}
    renamed = {"state.x": arrays["x"], "state.duals": arrays["duals"], **kept, "heard.x": arrays["heard"]}
    return renamed | {name: arrays[name] for name in ("previous", "used_round")}


def udp_bytes(plan: Plan, mode: str, traffic: Mapping[str, int]) -> int:
    """Every datagram of a kind had one length, so the counts give the bytes exactly."""
    decision = 8 * plan.dimension
    marked = mode == "simulate" and plan.design.pacing.kind == "lockstep"
    markers = traffic.get("injected_drops" if marked else "markers", 0)
    each = decision + _OVERHEAD_BYTES * math.ceil(decision / _PART_BYTES)
    return traffic.get("sent", 0) * each + markers * _OVERHEAD_BYTES
