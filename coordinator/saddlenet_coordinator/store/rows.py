"""The store's tables. Every row ends with a checksum, and a large value is kept in pieces."""

import secrets
import sqlite3
import zlib
from collections.abc import Callable, Sequence
from typing import Any

FORMAT = 2
PAGE_BYTES = 4096
PIECE_BYTES = 64 << 20
"""SQLite refuses a value of more than 1 GB, and copies one several times as it stores it."""

Row = list[Any]
"""A row's cells before its checksum. The last is its value."""

NEW_TABLES = (
    # Apart from the plan, so that rewriting the facts never moves the plan away from the start of the file.
    "CREATE TABLE progress (name TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER)",
    "CREATE TABLE pieces (name TEXT PRIMARY KEY, packed BLOB NOT NULL, checksum INTEGER)",
)
"""Those that format 1 lacks."""

SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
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
{";".join(NEW_TABLES)};
"""

RUNNING, DROPPED = "totals.running", "totals.dropped"
"""Rows of `arrays`: the totals up to a recent round, and those of the dropped rounds with a ledger of them."""

_IN_PIECES = "pieces:"
"""A value in pieces is replaced by `pieces:ID:COUNT`, and piece k is the row of that name with `:k` added."""


def checksum(*cells: int | str | bytes) -> int:
    """The CRC-32 of a row's cells, as bytes or as text, each followed by a zero byte."""
    total = 0
    for cell in cells:
        total = zlib.crc32(b"\0", zlib.crc32(cell if isinstance(cell, bytes) else str(cell).encode(), total))
    return total


def checked(cells: Sequence[Any]) -> Row:
    *row, expected = cells
    if expected != checksum(*row):
        raise ValueError("a checksum is wrong")
    return row


def extent(batch: Sequence[Any]) -> tuple[range, range]:
    """The agents and the rounds of a row of `batches`."""
    return range(batch[0], batch[0] + batch[1]), range(batch[2], batch[3] + 1)


def joined(row: Row, piece: Callable[[str], bytes]) -> Row:
    """The row with its value in one piece."""
    value = row[-1]
    if not (isinstance(value, str) and value.startswith(_IN_PIECES)):
        return row
    return [*row[:-1], b"".join([piece(f"{value}:{k}") for k in range(int(value.rpartition(":")[2]))])]


def select(db: sqlite3.Connection, table: str, which: str, values: Sequence[object] = ()) -> list[Row]:
    found = db.execute(f"SELECT * FROM {table} {which}", values).fetchall()
    return [joined(checked(cells), lambda name: named(db, "pieces", name)) for cells in found]


def named(db: sqlite3.Connection, table: str, name: str) -> Any:
    """The value of the row with this name."""
    return dict(select(db, table, "WHERE name = ?", (name,)))[name]


def insert(db: sqlite3.Connection, table: str, *row: Any) -> None:
    *keys, value = row
    if len(value) > PIECE_BYTES:
        whole, starts = value if isinstance(value, bytes) else value.encode(), range(0, len(value), PIECE_BYTES)
        value = f"{_IN_PIECES}{secrets.token_hex(8)}:{len(starts)}"
        for k, start in enumerate(starts):
            insert(db, "pieces", f"{value}:{k}", whole[start : start + PIECE_BYTES])
    db.execute(f"INSERT INTO {table} VALUES ({'?, ' * len(row)}?)", (*keys, value, checksum(*keys, value)))


def delete(db: sqlite3.Connection, table: str, where: str, *values: object) -> None:
    value = "packed" if table in ("arrays", "batches") else "json"
    query = f"SELECT {value} FROM {table} WHERE {where} AND typeof({value}) = 'text' AND {value} GLOB '{_IN_PIECES}*'"
    for (name,) in db.execute(query, values).fetchall():
        db.execute("DELETE FROM pieces WHERE name GLOB ?", (f"{name}:*",))
    db.execute(f"DELETE FROM {table} WHERE {where}", values)
