"""A run's folder: which files it has, and who may write to them."""

import fcntl
import itertools
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError

STORE = "run.sqlite"
SUMMARY = "summary.json"
_RESERVE = ".reserve"


def new_folder(stem: str) -> Path:
    return next(path for number in itertools.count(1) if not (path := Path("runs", f"{stem}-{number}")).exists())


def require_run(folder: Path) -> None:
    if not (folder / STORE).is_file():
        raise InputError(f"{folder} holds no run (no {STORE}). Give the `--out` of a `run` or `simulate`.")


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}. Choose another.") from None


@contextmanager
def writing(folder: Path, *, new: bool) -> Iterator[None]:
    """Hold the folder for one writer. The kernel lets go when the process ends, however it ends."""
    _make(folder)
    handle = os.open(folder, os.O_RDONLY)
    try:
        if not _lock(handle, fcntl.LOCK_EX, attempts=10):
            raise InputError(f"a run is under way in {folder}. Wait for it, or choose another folder.")
        if new and ((folder / STORE).exists() or (folder / SUMMARY).exists()):
            raise InputError(f"{folder} already holds a run, which is never overwritten. Choose another, or resume it.")
        yield
    finally:
        os.close(handle)


def is_being_written(folder: Path) -> bool:
    handle = os.open(folder, os.O_RDONLY)
    try:
        return not _lock(handle, fcntl.LOCK_SH, attempts=1)
    finally:
        os.close(handle)


def _lock(handle: int, mode: int, attempts: int) -> bool:
    for attempt in range(attempts):  # `is_being_written` holds the lock for an instant.
        time.sleep(0.02 * bool(attempt))
        with suppress(BlockingIOError):
            fcntl.flock(handle, mode | fcntl.LOCK_NB)
            return True
    return False


def reserve_room(folder: Path, size: int) -> None:
    """Set some disk aside, so that a run that fills the disk can still write its summary."""
    (folder / _RESERVE).write_bytes(os.urandom(size))


def release_room(folder: Path) -> None:
    (folder / _RESERVE).unlink(missing_ok=True)


def discard(folder: Path) -> None:
    """Remove the files of a run that never began, so that the same command can be given again."""
    for name in (STORE, f"{STORE}-wal", f"{STORE}-shm", SUMMARY, _RESERVE):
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
