"""What the commands that make many runs print as they go, and how they stop."""

import signal
import sys
from pathlib import Path


def begin_study(given: Path | None, stem: str) -> Path:
    from saddlenet_coordinator.runs.folder import new_folder

    out = given or new_folder(stem)

    def stop(number: int, frame: object) -> None:
        say(f"stopping. To go on from here, give the same command with --out {out}")
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    return out


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
