"""Connections to `run.sqlite`.

The writer uses a rollback journal, because a write-ahead log does not work across hosts. With such a journal a
reader's lock would hold up the writer, so readers take none. They check what they read, and read again if a commit
came between.
"""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from saddlenet_coordinator.store.errors import UNREADABLE, StoreError
from saddlenet_coordinator.store.folder import JOURNAL, STORE, WAL
from saddlenet_coordinator.store.lease import Lease, is_being_written

_Result = TypeVar("_Result")

ATTEMPTS = 5
COMMIT_S = 0.3
"""A commit seldom takes longer. If one does, a reader asks whether its writer is alive."""
BUSY_S = 30.0

_FOR_WRITING = """
PRAGMA synchronous = NORMAL;
PRAGMA cache_spill = 50000;  -- Pages. Readers must wait from a spill until the commit.
PRAGMA secure_delete = ON;  -- A damaged pointer must not lead to an old row with a good checksum.
BEGIN IMMEDIATE; COMMIT;  -- Waits for any commit of the last writer, so that what is read next is final.
"""


class Reader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._db: sqlite3.Connection | None = None
        self._copy: tempfile.TemporaryDirectory[str] | None = None

    def read(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """`query` raises if what it finds is not whole."""
        failures, began = 0, time.monotonic()
        while True:
            try:
                self._db = self._db or self._connect()
                return query(self._db)
            except UNREADABLE as error:
                self._disconnect()
                waited_s = time.monotonic() - began
                unsettled = _code(error) in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN) and not self._copy
                if not unsettled:
                    if (failures := failures + 1) == ATTEMPTS:
                        raise
                elif waited_s < COMMIT_S or (waited_s < BUSY_S and self._has_writer()):
                    time.sleep(0.005)
                elif not self._roll_back_in_place():
                    self._copy = settled_copy(self.folder)

    def freeze(self) -> None:
        """Read a private copy from now on, if one can be made between two commits."""
        copy = tempfile.TemporaryDirectory(prefix="saddlenet-")

        def make(db: sqlite3.Connection) -> None:
            before = db.execute("PRAGMA data_version").fetchall()
            shutil.copyfile(self.folder / STORE, Path(copy.name, STORE))
            if db.execute("PRAGMA data_version").fetchall() != before:
                raise ValueError("a commit came between")

        with suppress(OSError, *UNREADABLE):
            if not self._copy:
                self.read(make)
                self._disconnect()
                self._copy = self._copy or copy
        if self._copy is not copy:
            copy.cleanup()

    def _connect(self) -> sqlite3.Connection:
        if self._copy:
            return _connect(Path(self._copy.name, STORE), "mode=ro")
        if not has_log_mode(self.folder):
            return _connect(self.folder / STORE, "mode=ro&nolock=1")
        return _connect(self.folder / STORE, "mode=ro" if (self.folder / WAL).exists() else "immutable=1")

    def _has_writer(self) -> bool:
        return is_being_written(self.folder)

    def _roll_back_in_place(self) -> bool:
        """Undo the commit in which a writer died. SQLite's own locks keep this from a commit that is under way."""
        if (self.folder / JOURNAL).exists() and not self._has_writer():
            _settle(self.folder / STORE)
            return not (self.folder / JOURNAL).exists()
        return False

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
        self._db = None

    def close(self) -> None:
        self._disconnect()
        if self._copy:
            self._copy.cleanup()


class Writer:
    """Writes `path`, which is the store of the leased folder or a draft of it."""

    def __init__(self, path: Path, lease: Lease) -> None:
        self.folder, self.lease = path.parent, lease
        self._failure: StoreError | None = None
        with self._explained():
            self._db = _connect(path, "mode=rwc")

    def set_up(self, script: str = _FOR_WRITING) -> None:
        with self._explained(also_damage=False):
            self._db.executescript(script)

    def read(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        return query(self._db)

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        if self._failure:  # SQLite may have dropped part of the transaction, so the rest must not be committed.
            raise self._failure
        with self._explained():
            if not self._db.in_transaction:
                self.lease.require()
                self._db.execute("BEGIN IMMEDIATE")
            yield self._db

    def commit(self) -> None:
        with self.writing() as db:
            self.lease.require()
            db.commit()

    def roll_back(self) -> None:
        with self._explained():
            self._db.rollback()
        self._failure = None

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _explained(self, *, also_damage: bool = True) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if _code(error) == sqlite3.SQLITE_BUSY:
                self._failure = StoreError(self.folder, f"another program has locked {STORE}", "End it, then resume.")
            elif _code(error) not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                self._failure = StoreError(self.folder, error)
            elif also_damage:
                self._failure = StoreError(self.folder, error, "`saddlenet salvage` keeps what is whole.")
            else:
                raise
            raise self._failure from None


def has_log_mode(folder: Path) -> bool:
    """Whether the file's header says that it goes with a write-ahead log, as in an unfinished run of format 1."""
    with (folder / STORE).open("rb") as file:
        return file.read(20)[19:] == b"\x02"


def settled_copy(folder: Path) -> tempfile.TemporaryDirectory[str]:
    """A private folder with the store as of its last commit, in one file."""
    copy = tempfile.TemporaryDirectory(prefix="saddlenet-")
    try:
        for name in (JOURNAL, WAL, STORE):
            with suppress(FileNotFoundError):
                shutil.copyfile(folder / name, Path(copy.name, name))
        _settle(Path(copy.name, STORE))
    except BaseException:
        copy.cleanup()
        raise
    return copy


def _code(error: Exception) -> int:
    """SQLite's primary result code, or zero for any other error."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _settle(path: Path) -> None:
    with suppress(*UNREADABLE), closing(_connect(path, "mode=rw")) as db:
        db.execute("PRAGMA journal_mode = DELETE")


def _connect(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, uri=True, timeout=BUSY_S, isolation_level=None, check_same_thread=False)
