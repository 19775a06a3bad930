"""One writer for each folder, also where several hosts share it.

The writer holds a `flock` on the folder, which only its own host can see. It also keeps a lock file with its host, its
process and a count that rises every second. On the same host, the process is looked up. From any other, the count
is watched, so no two clocks are ever compared. A writer that was taken for dead finds another's lock file before it
next writes, and stops.
"""

import fcntl
import json
import os
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_coordinator.store.errors import LostLease, StoreError
from saddlenet_coordinator.store.processes import start_of, this_host

LOCK = "writer.lock"
BEAT_S = 1.0
SILENT_S = 4.0
"""After this long without a beat, a reader takes the writer for dead."""
TAKE_OVER_S = 20.0
"""A new writer waits longer, because its mistake would stop a live run."""


class Lease:
    def __init__(self, folder: Path, handle: int) -> None:
        self._folder, self._handle, self._beats = folder, handle, 0
        self._token = secrets.token_hex(8)
        self._holder = {
            **this_host(),
            "pid": os.getpid(),
            "started": start_of(os.getpid()),
            "inode": folder.stat().st_ino,
            "token": self._token,
        }

    @property
    def held(self) -> bool:
        return self._token in (_read(self._folder) or "")

    def require(self) -> None:
        if not self.held:
            raise LostLease(self._folder)

    def beat(self) -> None:
        """In place, so that a writer that has lost the lease cannot overwrite its successor's file."""
        self._beats += 1
        os.pwrite(self._handle, json.dumps(self._holder | {"beats": self._beats}).encode(), 0)

    def beat_until(self, ended: threading.Event) -> None:
        while not ended.wait(BEAT_S):
            with suppress(OSError):
                self.beat()
                os.fsync(self._handle)  # Or else NFS keeps it from other hosts.


@contextmanager
def leased(folder: Path) -> Iterator[Lease]:
    with _flock(folder, fcntl.LOCK_EX, attempts=10) as locked:
        if not locked:
            raise _under_way(folder)
        handle, ended = _create(folder), threading.Event()
        lease = Lease(folder, handle)
        heart = threading.Thread(target=lease.beat_until, args=(ended,), daemon=True)
        heart.start()
        try:
            try:
                lease.beat()
                os.fsync(handle)
            except OSError as error:
                (folder / LOCK).unlink(missing_ok=True)
                raise StoreError(folder, error.strerror) from None
            yield lease
        finally:
            ended.set()
            heart.join()
            with suppress(OSError):
                os.close(handle)
                if lease.held:
                    (folder / LOCK).unlink()


def is_being_written(folder: Path) -> bool:
    with _flock(folder, fcntl.LOCK_SH, attempts=1) as locked:
        if not locked:
            return True
    if (text := _read(folder)) is None:
        return False
    alive = _is_alive_here(folder, text)
    return _beats(folder, text, SILENT_S) if alive is None else alive


class Heartbeats:
    """For one who asks again and again whether a folder is being written. It takes no lock, and never waits."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._text, self._changed_at = folder, "", time.monotonic()

    def silence_s(self) -> float | None:
        """How long the writer's count has been seen to stand still. None if there is no writer."""
        text = _read(self._folder)
        if text is None or _is_alive_here(self._folder, text) is False:
            return None
        if text != self._text:
            self._text, self._changed_at = text, time.monotonic()
        return time.monotonic() - self._changed_at


def _create(folder: Path) -> int:
    """Make the lock file, in the place of one whose writer is dead."""
    text = _read(folder)
    if text is not None:
        if (alive := _is_alive_here(folder, text)) is None and not (alive := _beats(folder, text, 2 * BEAT_S)):
            log.warning(
                f"{folder} was being written{_by(text)}. Waiting {TAKE_OVER_S:g} s, to be sure that this has ended."
            )
            alive = _beats(folder, text, TAKE_OVER_S)
        if alive:
            raise _under_way(folder)
    try:
        if text is not None:
            (folder / LOCK).unlink(missing_ok=True)
        return os.open(folder / LOCK, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        raise _under_way(folder) from None
    except OSError as error:
        raise StoreError(folder, error.strerror) from None


def _under_way(folder: Path) -> InputError:
    return InputError(f"a run is under way in {folder}{_by(_read(folder))}. Wait for it, or choose another folder.")


def _by(text: str | None) -> str:
    holder = _holder(text)
    return f" (process {holder.get('pid')} on {holder['host']!r})" if "host" in holder else ""


def _is_alive_here(folder: Path, text: str) -> bool | None:
    """None if this host's processes do not tell."""
    holder = _holder(text)
    if not (holder.items() >= this_host().items() and isinstance(holder.get("pid"), int)):
        return None
    if start_of(holder["pid"]) not in (holder.get("started"), ""):
        return False
    return holder.get("inode") == folder.stat().st_ino or None  # The folder may be a copy of the one that it writes.


def _beats(folder: Path, text: str, within_s: float) -> bool:
    deadline = time.monotonic() + within_s
    while (now := _read(folder)) == text and time.monotonic() < deadline:
        time.sleep(BEAT_S / 10)
    return now not in (text, None)


def _read(folder: Path) -> str | None:
    """The file is opened each time, which makes NFS ask the server."""
    try:
        return (folder / LOCK).read_text(errors="replace")
    except OSError:
        return None


def _holder(text: str | None) -> dict[str, Any]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(text or ""))
    return {}


@contextmanager
def _flock(folder: Path, mode: int, attempts: int) -> Iterator[bool]:
    """Whether the lock was had. The kernel lets go when the process ends, however it ends."""
    handle, locked = os.open(folder, os.O_RDONLY), False
    try:
        for attempt in range(attempts):  # `is_being_written` holds the lock for an instant.
            time.sleep(0.02 * bool(attempt))
            try:
                fcntl.flock(handle, mode | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            except OSError:
                pass  # This file system has no such locks, so the lock file must do.
            locked = True
            break
        yield locked
    finally:
        os.close(handle)
