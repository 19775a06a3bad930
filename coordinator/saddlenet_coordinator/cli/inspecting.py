"""Commands that read a run."""

import json
from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.exits import Exit
from saddlenet_coordinator.cli.options import Folder

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def status(folder: Folder, as_json: AsJson = False) -> None:
    """Print a run's summary, also while it is under way."""
    from saddlenet_coordinator.reports.wording import describe
    from saddlenet_coordinator.runs.stored import Run

    summary = Run(folder).summary
    print(json.dumps(summary, indent=1) if as_json else describe(summary, folder))


def export(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A name ending in .npz or .csv. By default, DIR/trace.npz.")
    ] = None,
) -> None:
    """Write a run's records as NumPy arrays or CSV tables."""
    from saddlenet_coordinator.runs import export
    from saddlenet_coordinator.runs.store import Store

    with Store.open(folder) as store:
        for path in export.export(store, out or folder / "trace.npz"):
            print(f"wrote {path}")


def verify(folder: Folder) -> None:
    """Recompute every recorded step and compare."""
    from saddlenet_coordinator.runs.stored import Run

    verdict = Run(folder).verify()
    if verdict.ok:
        print(f"verified: all {verdict.checked:,} records agree" if verdict.checked else "no records to verify")
    else:
        print(f"FAILED: {verdict.disagreements:,} stored values disagree with the recomputation")
        print(*(f"  {finding}" for finding in verdict.findings), sep="\n")
    if verdict.note:
        print(verdict.note)
    if verdict.unchecked:
        print(f"{verdict.unchecked:,} records follow from something that was never stored, and cannot be checked")
    raise typer.Exit(Exit.OK if verdict.ok else Exit.FAILED)


def report(folder: Folder) -> None:
    """Write DIR/report.html, and its figures as PNG and PDF."""
    from saddlenet_coordinator.reports.page import write_report
    from saddlenet_coordinator.reports.wording import aligned

    page, facts = write_report(folder)
    print(f"wrote {page}, and its figures in {folder / 'figures'}")
    if facts:
        print(aligned(facts))
