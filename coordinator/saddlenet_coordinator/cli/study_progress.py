"""What the commands that make many runs print as they go, and how they stop."""

import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from saddlenet_coordinator.cli.exits import Exit

if TYPE_CHECKING:
    from saddlenet_coordinator.studies.outcome import Outcome


def begin_study(given: Path | None, stem: str) -> Path:
    from saddlenet_coordinator.store.folder import new_folder

    out = given or new_folder(stem)

    def stop(number: int, frame: object) -> None:
        say(f"stopping. To go on from here, give the same command with --out {out}")
        # Python would end by SIGINT if a KeyboardInterrupt passed through an import that runs generated code.
        raise SystemExit(Exit.INTERRUPTED)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    return out


def end_study(outcomes: Sequence["Outcome"]) -> None:
    statuses = {result["status"] for outcome in outcomes for result in outcome.results}
    raise typer.Exit(Exit.FAILED if "failed" in statuses else Exit.DEGRADED if "degraded" in statuses else Exit.OK)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
