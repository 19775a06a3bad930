import csv
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Folder
from saddlenet_coordinator.cli.terminal import unguarded


def predict(
    folder: Folder,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="New rows, with the agent and the features.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file. By default, standard output.")] = None,
) -> None:
    """Apply a run's final models to new rows."""
    from saddlenet.core.errors import counted
    from saddlenet_coordinator.runs import models
    from saddlenet_coordinator.runs.csv_files import CsvTable, csv_table, spare_other_tables
    from saddlenet_coordinator.store.database import Store

    warnings: list[str] = []
    with Store.open(folder) as store:
        rows, predictions = models.predict(store, table, warnings)
        columns = store.plan.columns
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)
    header = [*(f"earlier {title}" if title == "prediction" else title for title in rows.header), "prediction"]
    cells = [[*row, prediction] for row, prediction in zip(rows.cells.tolist(), predictions.tolist(), strict=True)]
    if out is None:
        CsvTable(csv.writer(sys.stdout if sys.stdout.isatty() else unguarded(sys.stdout), lineterminator="\n")).add(
            [header, *cells]
        )
        return
    spare_other_tables(out, lambda first: first.endswith(",prediction") and not out.samefile(table))
    out.parent.mkdir(parents=True, exist_ok=True)
    with csv_table(out, header, [*header, *rows.cells.ravel().tolist()]) as file:
        file.add(cells)
    made = counted(sum(not math.isnan(row[-1]) for row in cells), "prediction")
    chance = f". Each is the chance that {columns.target} is {columns.labels[1]}" if columns and columns.labels else ""
    print(f"wrote {made} to {out}{chance}")
