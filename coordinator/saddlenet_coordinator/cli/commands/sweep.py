from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlenet_coordinator.cli.collecting import seldom_collecting
from saddlenet_coordinator.cli.options import File, Jobs, Set, Simulate, StudyLauncher, StudyOut, Where, load_experiment
from saddlenet_coordinator.cli.study_progress import begin_study, end_study, say

if TYPE_CHECKING:
    from saddlenet_coordinator.studies.outcome import Outcome


@seldom_collecting()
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
    launcher: StudyLauncher = Where.LOCAL,
    jobs: Jobs = None,
) -> None:
    """Run every combination of some settings, times some seeds."""
    from saddlenet.core.errors import InputError
    from saddlenet.experiment.overrides import parse_choices
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.studies.sweep import sweep

    grid: dict[str, list[Any]] = {}
    for key, values in map(parse_choices, vary or []):
        if key in grid:
            raise InputError(f"{key} is varied twice. List all its values in one --vary.")
        grid[key] = values
    experiment = load_experiment(file, overrides)
    out = begin_study(out, f"{file.stem}-sweep")
    outcomes = sweep(experiment, grid, seeds, out, simulated=simulate, jobs=jobs, ray=launcher == Where.RAY, say=say)
    print(f"means over {seeds} seeds, with 95% intervals:" if seeds > 1 else "one seed:")
    print(aligned((each.setting.label or "as given", _scores(each)) for each in outcomes))
    print(f"wrote results.csv, curves.png and totals.png (and PDFs) in {out}")
    end_study(outcomes)


def _scores(outcome: "Outcome") -> str:
    means = {"regret": outcome.mean("regret"), "violation": outcome.mean("max_violation")}
    texts = [f"{name} {mean if outcome.seeds[1:] else mean.mean:.5g}" for name, mean in means.items() if mean]
    return ", ".join(texts) or "no scores"
