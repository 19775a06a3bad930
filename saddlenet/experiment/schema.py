"""The JSON Schema of an experiment file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.model import TopLevel


def json_schema() -> dict[str, Any]:
    classes: list[Any] = [TopLevel, *(cls for kinds in TABLES.values() for cls in kinds.classes.values())]
    _, collected = models_json_schema([(cls, "validation") for cls in classes], ref_template="#/definitions/{model}")
    definitions = collected["$defs"]
    top: dict[str, Any] = definitions.pop(TopLevel.__name__)
    for name, kinds in TABLES.items():
        shapes = {kind: {"$ref": f"#/definitions/{cls.__name__}"} for kind, cls in kinds.classes.items()}
        top["properties"][name] = {
            "type": "object",
            "properties": {"kind": {"enum": list(shapes)}},
            "required": ["kind"] if name == "problem" else [],
            # Which kind is the default depends on the problem, so a table without one may be any.
            "anyOf": list(shapes.values()),
        }
    return top | {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "saddlenet experiment",
        "description": "Decentralized online convex optimization with pairwise constraints.",
        "required": ["problem"],
        "definitions": definitions,
    }
