import typer

from saddlenet_coordinator.cli.exits import Exit
from saddlenet_coordinator.cli.options import Folder


def verify(folder: Folder) -> None:
    """Recompute every recorded step and compare."""
    from saddlenet_coordinator.api.stored_run import Run

    verdict = Run(folder).verify()
    if verdict.ok:
        print(f"verified: all {verdict.checked:,} records agree" if verdict.checked else "no records to verify")
    else:
        print(
            f"FAILED: {verdict.disagreements:,} stored values disagree with the recomputation"
            if verdict.checked or verdict.disagreements > 1
            else "FAILED:"
        )
        print(*(f"  {finding}" for finding in verdict.findings), sep="\n")
    if verdict.note:
        print(verdict.note)
    if verdict.unchecked:
        print(f"{verdict.unchecked:,} records follow from something that was never stored, and cannot be checked")
    raise typer.Exit(Exit.OK if verdict.ok else Exit.FAILED)
