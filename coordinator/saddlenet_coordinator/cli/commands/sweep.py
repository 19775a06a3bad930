from enum import StrEnum
from typing import Annotated, Any

import typer

from saddlenet_coordinator.cli.exits import Exit
from saddlenet_coordinator.cli.options import File, Set, Simulate, StudyOut, load_experiment
from saddlenet_coordinator.cli.study_progress import begin_study, say


class Where(StrEnum):
    LOCAL = "local"
    RAY = "ray"


def sweep(
    file: File,
    out: StudyOut = None,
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
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.studies.sweep import describe, sweep

    grid: dict[str, list[Any]] = {}
    for key, values in map(parse_choices, vary or []):
        if key in grid:
            raise InputError(f"{key} is varied twice. List all its values in one --vary.")
        grid[key] = values
    experiment = load_experiment(file, overrides)
    out = begin_study(out, f"{file.stem}-sweep")
    cells = sweep(experiment, grid, seeds, out, simulated=simulate, jobs=jobs, ray=launcher == Where.RAY, say=say)
    print(f"means over {seeds} seeds, with 95% intervals:" if seeds > 1 else "one seed:")
    print(aligned(describe(cells)))
    print(f"wrote results.csv, curves.png and totals.png (and PDFs) in {out}")
    statuses = {result["status"] for cell in cells for result in cell.results}
    raise typer.Exit(Exit.FAILED if "failed" in statuses else Exit.DEGRADED if "degraded" in statuses else Exit.OK)
