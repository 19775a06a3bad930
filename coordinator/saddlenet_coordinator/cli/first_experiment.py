"""Writes a first experiment: from a template, or by looking at the user's table."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from saddlenet.core.errors import InputError
from saddlenet.core.settings import Files, Setup
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.model import Experiment, TopLevel
from saddlenet.experiment.plan import Plan
from saddlenet.learners.hierarchical.learner import MOST_COORDINATES
from saddlenet.problems.columns import categories_in
from saddlenet.problems.tabular import TIME_TITLES, Tabular
from saddlenet.tables import Table, read_table
from saddlenet.tables.numbers import MISSING, is_number

SCHEMA_FILE = "saddlenet.schema.json"

MOST_CATEGORIES = 50
"""A column of text with more values than this is taken for names or remarks, and left out."""

_NO_TUNING = {
    "algorithm": {"kind": "hierarchical", "start": "center"},
    "graph": {"kind": "regular"},
    "constraint": {"kind": "none"},
    "domain": {"kind": "none"},
}
_AGENT_TITLES = ("agent", "site", "sensor", "node", "station", "device", "subject", "patient", "field", "client")
_TARGET_TITLES = ("target", "y", "label", "class")


def from_template(kind: str) -> dict[str, Any]:
    return {"problem": {"kind": kind}, "links": {"kind": "uniform", "max": 0.4}}


def from_table(
    path: Path, folder: Path, agent: str | None, target: str | None, time: str | None, files: dict[str, Any]
) -> dict[str, Any]:
    """Guess what is not given. A table with no column of agents has one column for each."""
    setup = Setup(0, Path(), Files(**files))
    with setup.file("--data", str(path)) as found:
        table = read_table(found, setup, [name for name in (agent, target, time) if name])
        given = [None if name is None else table.header[table.column(name)] for name in (agent, target, time)]
    time = given[2] or _titled(table, (*TIME_TITLES, "year", "day", "hour"))
    others = [title for title in table.header if title != time]
    agent = given[0] or _titled(table, _AGENT_TITLES) or next((t for t in others if not _is_numeric(table, t)), None)
    problem: dict[str, Any] = {"data": os.path.relpath(path, folder)} | ({"time": time} if time else {})
    if agent is None and target is None:
        return {"problem": {"kind": "field", **problem}, **_NO_TUNING}
    if agent is None or len(others) < 2:
        raise InputError(
            f"cannot tell which column of {path} names the agents. Give --agent, from: {', '.join(others)}."
        )

    others.remove(agent)
    if agent in table.texts(table.column(agent)) and any(map(is_number, others)):
        raise InputError(f"{path} seems to have no header. Add a first row that names the columns.")
    target = given[1] or _titled(table, _TARGET_TITLES) or others[-1]
    others = [title for title in others if title != target and title.casefold() != "id"]
    texts = {title: categories_in(table, title) for title in others if not _is_numeric(table, title)}
    categories = {
        title: values for title, values in texts.items() if 1 < len(values) <= min(MOST_CATEGORIES, len(table) / 2)
    }
    features = [title for title in others if title not in texts or title in categories]
    is_labels = len({text.casefold() for text in table.texts(table.column(target))} - MISSING) == 2
    problem |= {"agent": agent, "target": target, "features": features, "intercept": True, "standardize": True}
    if not (is_labels or _is_numeric(table, target)):
        raise InputError(f"{target!r} holds neither numbers nor exactly two classes. Choose a column with --target.")
    problem |= {"kind": "logistic" if is_labels else "least-squares"} | (
        {"categories": categories} if categories else {}
    )
    width = len(features) - len(categories) + sum(map(len, categories.values())) + 1
    learner = {"algorithm": {"kind": "adaptive", "start": "center"}} if width > MOST_COORDINATES else {}
    return {"problem": problem, **_NO_TUNING, **learner}


def _titled(table: Table, titles: tuple[str, ...]) -> str | None:
    stems = {title.casefold().removesuffix("id").strip("#_ "): title for title in reversed(table.header)}
    return next((stems[title] for title in titles if title in stems), None)


def _is_numeric(table: Table, title: str) -> bool:
    """By most of its cells, so that a typo is reported with its line and does not make the column text."""
    cells = [cell for cell in table.cells[:1000, table.column(title)].tolist() if cell.casefold() not in MISSING]
    return 2 * sum(is_number(cell) or cell.casefold() in ("true", "false") for cell in cells) > len(cells)


def commented(experiment: Experiment, plan: Plan) -> str:
    """The experiment as TOML, with every other key that applies shown as a comment at its default."""
    given, design = experiment.to_dict(), plan.design
    values = design.to_dict()
    lines = [
        f"#:schema ./{SCHEMA_FILE}",
        "# Keys behind a # have their default. `saddlenet check` explains the result.",
        "",
    ]
    lines += _keys({key: TopLevel.model_fields[key] for key in ("rounds", "seed")}, given, values)
    for name, kinds in TABLES.items():
        section = getattr(design, name)
        fields = {info.alias or key: info for key, info in type(section).model_fields.items() if key != "kind"}
        if isinstance(section, Tabular):
            fields = {
                key: info for key, info in fields.items() if (key in {"data", *section.data_keys}) == section.has_rows
            }
            fields.pop("local", None)
        others = ", ".join(kind for kind in kinds.classes if kind != section.kind)
        lines += ["", f"[{name}]", f'kind = "{section.kind}" # or {others}']
        lines += _keys(fields, given.get(name, {}), values[name])
    return "\n".join([*lines, "", tomli_w.dumps({"files": given["files"]}) if "files" in given else ""])


def _keys(fields: dict[str, Any], given: dict[str, Any], values: dict[str, Any]) -> Iterator[str]:
    for key, info in fields.items():
        if key in values and key != "outages":
            pair = f"{key} = {_as_toml(values[key])}"
            yield f"{pair} # {info.description}" if key in given else f"# {pair} # {info.description}"


def _as_toml(value: Any) -> str:
    """On one line. Numbers, text and lists are spelled in TOML as in JSON."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
