from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Set


class Template(StrEnum):
    LOGISTIC = "logistic"
    QCQP = "qcqp"
    LEAST_SQUARES = "least-squares"
    FIELD = "field"
    ROBOTS = "robots"


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path("experiment.toml"),
    template: Annotated[Template | None, typer.Option(help="A generated problem. By default, logistic.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="TABLE", help="Your table: CSV, xlsx or Parquet.")] = None,
    agent: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that names the agents.")] = None,
    target: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column to predict.")] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that orders the rows.")] = None,
    overrides: Set = None,
) -> None:
    """Write a commented experiment, from a template or a table."""
    from saddlenet.core.errors import InputError, listing
    from saddlenet.experiment.model import Experiment
    from saddlenet.experiment.overrides import parse_override
    from saddlenet.experiment.planning import make_plan
    from saddlenet.experiment.schema import json_schema
    from saddlenet_coordinator.cli import first_experiment
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.runs.folder import write_json

    if file.exists():
        raise InputError(f"{file} exists, and is never overwritten. Give another name. A table goes after --data.")
    if (template and data) or (not data and (agent or target or time)):
        raise InputError("give either --template, or --data with any of --agent, --target and --time.")
    changes = dict(map(parse_override, overrides or []))
    file.parent.mkdir(parents=True, exist_ok=True)
    if data:
        files = Experiment({"problem": {"kind": "field"}}).replace({k: v for k, v in changes.items() if "files." in k})
        document = first_experiment.from_table(data, file.parent, agent, target, time, files.to_dict().get("files", {}))
    else:
        document = first_experiment.from_template((template or Template.LOGISTIC).value)
    experiment = Experiment(document, folder=file.parent).replace(changes)
    plan = make_plan(experiment)
    file.write_text(first_experiment.commented(experiment, plan), encoding="utf-8")
    write_json(file.with_name(first_experiment.SCHEMA_FILE), json_schema())
    problem = experiment.to_dict()["problem"]
    rows = [(key, str(problem[key])) for key in ("kind", "agent", "target", "time") if key in problem]
    rows += [("features", listing(problem["features"], 30))] if "features" in problem else []
    rows += [("agents", listing(plan.network.names)), *(("warning", text) for text in plan.warnings)]
    print(f"wrote {file}\n{aligned(rows)}\nnext: saddlenet run {file}")
