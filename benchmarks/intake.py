"""What one batch of records costs the coordinator, which is what bounds the size of a cluster."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.harness import show, sparse, started, summary


def so_far(process: psutil.Popen, folder: Path) -> tuple[float, int, int]:
    """The coordinator's processor time, and the number and bytes of the batches that it has stored."""
    with closing(sqlite3.connect(f"{(folder / 'run.sqlite').as_uri()}?mode=ro", uri=True)) as db:
        count, size = db.execute("SELECT count(*), sum(length(packed) + length(traffic)) FROM batches").fetchone()
    return sum(process.cpu_times()[:2]), count, size


def main() -> None:
    slots = {"pacing.kind": "slotted", "pacing.period_ms": 100}
    with started("run", {**sparse(200, 10**6), **slots}) as (process, folder):
        while not summary(folder).get("rounds") and process.poll() is None:
            time.sleep(0.5)
        before = so_far(process, folder)
        time.sleep(10)
        seconds, count, size = (now - then for now, then in zip(so_far(process, folder), before, strict=True))
    show("200 agents at 10 rounds/s", f"{1000 * seconds / count:.2f} ms and {size / count:,.0f} bytes for each batch")
