import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlenet_coordinator.cli.options import Set

if TYPE_CHECKING:
    from saddlenet_coordinator.cli.first_experiment.guess import Guess


class Template(StrEnum):
    LOGISTIC = "logistic"
    QCQP = "qcqp"
    LEAST_SQUARES = "least-squares"
    FIELD = "field"
    ROBOTS = "robots"


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


def init(
    file: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]", help="The file to write. By default, experiment.toml.")
    ] = None,
    template: Annotated[Template | None, typer.Option(help="A generated problem. By default, logistic.")] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Your table: CSV, xlsx or Parquet. Or several, a folder or a pattern."),
    ] = None,
    agent: Annotated[str | None, _column("The column that names the agents.")] = None,
    target: Annotated[str | None, _column("The column to predict.")] = None,
    time: Annotated[list[str] | None, _column("The column that orders the rows. Repeat for its parts.")] = None,
    ignore: Annotated[list[str] | None, _column("A column to leave out. Repeat for more.")] = None,
    overrides: Set = None,
) -> None:
    """Write a commented experiment, from a template or a table."""
    from saddlenet.core.errors import InputError
    from saddlenet.experiment.model import Experiment
    from saddlenet.experiment.overrides import parse_override
    from saddlenet.experiment.planning import make_plan
    from saddlenet.experiment.schema import json_schema
    from saddlenet_coordinator.cli.first_experiment.account import account
    from saddlenet_coordinator.cli.first_experiment.text import SCHEMA_FILE, commented
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.store.folder import write_json

    out, tables = _sorted_out(file or [], data or [])
    if out.exists():
        fix = "Delete it, or name another file, as in `saddlenet init second.toml`."
        fix += " A table goes after --data." * (not tables)
        raise InputError(f"{out} exists, and is never overwritten. {fix}")
    if (template and tables) or (not tables and (agent or target or time or ignore)):
        raise InputError("give either --template, or --data with any of --agent, --target, --time and --ignore.")
    changes = dict(map(parse_override, overrides or []))
    document: dict[str, Any] = {
        "problem": {"kind": (template or Template.LOGISTIC).value},
        "links": {"kind": "uniform", "max": 0.4},
    }
    with _advice_as_flags():
        guess = _guess(tables, agent, target, time or [], ignore or [], changes) if tables else None
        if guess:
            paths = [os.path.relpath(path.expanduser(), out.parent) for path in tables]
            document = guess.document(paths if paths[1:] else paths[0])
        out.parent.mkdir(parents=True, exist_ok=True)
        experiment = Experiment(document, folder=out.parent).replace(changes)
        plan = make_plan(experiment)
    out.write_text(commented(experiment, plan), encoding="utf-8")
    write_json(out.with_name(SCHEMA_FILE), json_schema())
    print(f"wrote {out}\n{aligned(account(plan, guess))}\nnext: saddlenet run {out}")


def _sorted_out(arguments: list[Path], data: list[Path]) -> tuple[Path, list[Path]]:
    """The file to write, and the tables. A shell makes `--data *.csv` one table after the flag, and arguments."""
    from saddlenet.core.errors import InputError, listing
    from saddlenet.tables.several import is_table_name

    def is_table(path: Path) -> bool:
        return bool(data) and (is_table_name(path.name) or (path.exists() and path.suffix == data[0].suffix))

    others = [path for path in arguments if not is_table(path)]
    if others[1:]:
        raise InputError(f"init writes one file, but was given {listing(others)}. Put --data before each table.")
    return others[0] if others else Path("experiment.toml"), [*data, *filter(is_table, arguments)]


def _guess(
    tables: list[Path], agent: str | None, target: str | None, time: list[str], ignore: list[str], keys: dict[str, Any]
) -> "Guess":
    """A key that `--set` gives counts as much as its flag."""
    from saddlenet.core.settings import Files, Setup
    from saddlenet.experiment.model import Experiment
    from saddlenet.tables.several import reading
    from saddlenet_coordinator.cli.first_experiment.guess import Stated, guess

    def given(key: str) -> list[str]:
        value = keys.get(f"problem.{key}", [])
        return [str(each) for each in (value if isinstance(value, list) else [value])]

    files = Experiment({"problem": {"kind": "field"}}).replace({k: v for k, v in keys.items() if "files." in k})
    setup = Setup(0, Path(), Files(**files.to_dict().get("files", {})))
    agent, target = next(iter(given("agent")), agent), next(iter(given("target")), target)
    stated = Stated(agent, target, given("time") or time, ignore, is_field=given("kind") == ["field"])
    wanted = [name for name in (agent, target, *stated.time) if name]
    with reading(setup, "--data", list(map(str, tables)) if tables[1:] else str(tables[0]), wanted) as table:
        return guess(table, stated)


@contextmanager
def _advice_as_flags() -> Iterator[None]:
    """A message may ask for a key of the experiment file, which is not written yet."""
    from saddlenet.core.errors import InputError

    try:
        yield
    except InputError as error:
        if key := re.search(r'\[files\] (\w+) = ("[^"]*")', str(error)):
            raise InputError(f"{error} For init, that is --set files.{key[1]}={key[2]}.") from None
        raise
