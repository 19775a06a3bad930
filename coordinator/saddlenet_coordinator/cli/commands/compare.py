from typing import Annotated

import typer

from saddlenet_coordinator.cli.collecting import seldom_collecting
from saddlenet_coordinator.cli.options import File, Jobs, Set, StudyLauncher, StudyOut, Where, load_experiment
from saddlenet_coordinator.cli.study_progress import begin_study, end_study, say


@seldom_collecting()
def compare(
    file: File,
    out: StudyOut = None,
    learners: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Kinds, or classes of yours as module:Name. By default, all.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="How many seeds, from the experiment's.")] = 5,
    budget: Annotated[int, typer.Option(min=0, max=1000, help="Settings tried for each learner. 0 tunes none.")] = 8,
    price: Annotated[
        float | None, typer.Option(min=0, help="What tuning charges for a unit of violation. By default, a fair one.")
    ] = None,
    overrides: Set = None,
    sockets: Annotated[bool, typer.Option("--sockets", help="Play the reported seeds over UDP.")] = False,
    launcher: StudyLauncher = Where.LOCAL,
    jobs: Jobs = None,
) -> None:
    """Tune some learners alike, and compare them on the same seeds."""
    from saddlenet_coordinator.studies import comparison
    from saddlenet_coordinator.studies.comparison_tables import FILES, text_cells, write_tables

    names = None if learners is None else list(dict.fromkeys(filter(None, map(str.strip, learners.split(",")))))
    experiment, out = load_experiment(file, overrides), begin_study(out, f"{file.stem}-comparison")
    found = comparison.compare(
        experiment,
        names,
        out,
        seeds=seeds,
        budget=budget,
        price=price,
        simulated=not sockets,
        jobs=jobs,
        ray=launcher == Where.RAY,
        say=say,
        warn=lambda text: say(f"warning: {text}"),
    )
    write_tables(found, out)
    cells = text_cells(found.outcomes)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(*((str.ljust if k < 2 else str.rjust)(cell, widths[k]) for k, cell in enumerate(row)), sep="  ")
    print(f"{found.method}\nwrote {FILES} in {out}")
    end_study(found.outcomes)
