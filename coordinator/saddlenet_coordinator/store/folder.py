"""A run's folder: which files it has, and who may write to them."""

import itertools
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet_coordinator.store.lease import Lease, leased

STORE = "run.sqlite"
SUMMARY = "summary.json"
JOURNAL = f"{STORE}-journal"
WAL = f"{STORE}-wal"
"""Only format 1 was written with a write-ahead log."""
VITALS = ".vitals"
_RESERVE = ".reserve"


def new_folder(stem: str) -> Path:
    return next(path for number in itertools.count(1) if not (path := Path("runs", f"{stem}-{number}")).exists())


def require_run(folder: Path) -> None:
    if not (folder / STORE).is_file():
        raise InputError(f"{folder} holds no run (no {STORE}). Give the `--out` of a `run` or `simulate`.")


def _make(folder: Path, fix: str = "Choose another.") -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}. {fix}") from None


@contextmanager
def writing(folder: Path, *, new: bool) -> Iterator[Lease]:
    """Hold the folder for one writer."""
    _make(folder)
    with leased(folder) as lease:
        if new and ((folder / STORE).exists() or (folder / SUMMARY).exists()):
            raise InputError(f"{folder} already holds a run, which is never overwritten. Choose another, or resume it.")
        if new:
            discard(folder)  # SQLite would apply a journal that another run left to the new store.
        yield lease


def require_writable(folder: Path) -> None:
    """Make a folder for an export or a report."""
    _make(folder, "Choose another with --out, or `out` in Python.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is read-only. Choose another place with --out, or `out` in Python.")


def last_summary(folder: Path) -> dict[str, Any]:
    """`summary.json` as it was last written, or nothing if it cannot be read."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary: dict[str, Any] = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if isinstance(summary["rounds"], int) and summary.keys() >= {"format", "status", "mode", "missing"}:
            return summary
    return {}


def reserve_room(folder: Path, size: int) -> None:
    """Set some disk aside, so that a run that fills the disk can still write its summary."""
    (folder / _RESERVE).write_bytes(os.urandom(size))


def release_room(folder: Path) -> None:
    (folder / _RESERVE).unlink(missing_ok=True)


def discard(folder: Path) -> None:
    """Remove the files of a run that never began, so that the same command can be given again."""
    for name in (STORE, JOURNAL, WAL, f"{STORE}-shm", SUMMARY, VITALS, _RESERVE):
        (folder / name).unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is written whole."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
