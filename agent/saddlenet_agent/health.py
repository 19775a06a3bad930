"""The health check. Each daemon's event loop rewrites a small file every second, and a probe reads their ages.

That needs no open port. This module imports nothing heavy, so that a probe is cheap.
"""

import time
from contextlib import suppress
from pathlib import Path

PULSE_S = 1.0
STALE_S = 15.0
_ENDING = ".pulse"


class Pulse:
    def __init__(self, folder: Path, index: int) -> None:
        self._path = folder / f"{index}{_ENDING}"

    def beat(self, state: str) -> None:
        with suppress(OSError):  # The probe will find the file stale. That is no reason to stop playing.
            self._path.with_suffix(".draft").write_text(state, encoding="utf-8")
            self._path.with_suffix(".draft").replace(self._path)

    def stop(self) -> None:
        self._path.unlink(missing_ok=True)


def forget_pulses(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob(f"*{_ENDING}"):
        path.unlink()


def examine(folder: Path) -> list[tuple[bool, str]]:
    """For each daemon, whether its loop is turning, and what it is doing."""
    found = []
    for path in sorted(folder.glob(f"*{_ENDING}")):
        age = time.time() - path.stat().st_mtime
        healthy = age < STALE_S
        found.append((healthy, path.read_text(encoding="utf-8") if healthy else f"no sign of life for {age:.0f} s"))
    return found or [(False, f"no daemon writes to {folder}")]
