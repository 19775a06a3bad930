"""An experiment as a commented file."""

import json
from collections.abc import Iterator
from typing import Any

import tomli_w

from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.messages import Messages
from saddlenet.experiment.model import Experiment, TopLevel
from saddlenet.experiment.plan import Plan
from saddlenet.problems.tabular import Tabular

SCHEMA_FILE = "saddlenet.schema.json"


def commented(experiment: Experiment, plan: Plan) -> str:
    """The experiment as TOML, with every other key that applies shown as a comment at its default."""
    given, design = experiment.to_dict(), plan.design
    values = design.to_dict()
    lines = [
        f"#:schema ./{SCHEMA_FILE}",
        "# Keys behind a # have their default. `saddlenet check` explains the result.",
        "",
    ]
    top = [key for key in TopLevel.model_fields if key in ("rounds", "seed") or key in given]
    lines += _keys({key: TopLevel.model_fields[key] for key in top if key not in ("messages", "files")}, given, values)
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
    lines += ["", "[messages]", *_keys(Messages.model_fields, given.get("messages", {}), design.messages.model_dump())]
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
