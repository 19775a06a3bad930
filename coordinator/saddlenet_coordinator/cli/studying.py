"""Commands that make many runs."""

import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from saddlenet_coordinator.cli.exits import Exit
from saddlenet_coordinator.cli.options import File, Set, load_experiment

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results. Give it again to resume.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Simulate instead of running over UDP.")]


class Where(StrEnum):
    LOCAL = "local"
    RAY = "ray"


def sweep(
    file: File,
    out: Out = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="A key and its values, as in links.max=0,0.2,0.4. Repeat for a grid."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many seeds, counting up from the experiment's.")] = 1,
    overrides: Set = None,
    simulate: Simulate = False,
    launcher: Annotated[Where, typer.Option(help="Where the cases are played.")] = Where.LOCAL,
    jobs: Annotated[int | None, typer.Option(min=1, help="Cases at a time. By default, what the cores allow.")] = None,
) -> None:
    """Run every combination of some settings, times some seeds."""
    from saddlenet.core.errors import InputError
    from saddlenet.experiment.overrides import parse_choices
    from saddlenet_coordinator.reports.wording import aligned
    from saddlenet_coordinator.studies.sweep import describe, sweep

    grid: dict[str, list[Any]] = {}
    for key, values in map(parse_choices, vary or []):
        if key in grid:
            raise InputError(f"{key} is varied twice. List all its values in one --vary.")
        grid[key] = values
    experiment = load_experiment(file, overrides)
    out = _begin(out, f"{file.stem}-sweep")
    cells = sweep(experiment, grid, seeds, out, simulated=simulate, jobs=jobs, ray=launcher == Where.RAY, say=_say)
    print(f"means over {seeds} seeds, with 95% intervals:" if seeds > 1 else "one seed:")
    print(aligned(describe(cells)))
    print(f"wrote results.csv, curves.png and totals.png (and PDFs) in {out}")
    statuses = {result["status"] for cell in cells for result in cell.results}
    raise typer.Exit(Exit.FAILED if "failed" in statuses else Exit.DEGRADED if "degraded" in statuses else Exit.OK)


def reproduce(
    out: Out = None,
    simulate: Simulate = False,
    rounds: Annotated[int, typer.Option(min=20, max=10**7, help="The horizon T of the figures.")] = 2000,
    seeds: Annotated[int, typer.Option(min=2, max=1000, help="How many seeds the claims are tested on.")] = 10,
) -> None:
    """Draw the paper's figures and test its claims."""
    import itertools

    from saddlenet_coordinator.reports.wording import aligned
    from saddlenet_coordinator.studies.paper import reproduce

    out = _begin(out, "paper")
    found = reproduce(out, rounds=rounds, seeds=seeds, simulated=simulate, say=_say)
    for claim, findings in itertools.groupby(found.findings, key=lambda finding: finding.claim):
        print(claim)
        print(aligned((finding.subject, f"{finding.verdict}: {finding.evidence}") for finding in findings))
    print(found.method)
    print("wrote", *found.files)


def _begin(given: Path | None, stem: str) -> Path:
    from saddlenet_coordinator.runs.folder import new_folder

    out = given or new_folder(stem)

    def stop(number: int, frame: object) -> None:
        _say(f"stopping. To go on from here, give the same command with --out {out}")
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    return out


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
