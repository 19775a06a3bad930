"""Python objects in an experiment: data frames, NetworkX graphs, and the user's classes and their instances.

Nothing is pickled. Frames and graphs are read into the plan's arrays, and so go wherever the plan goes. A class
goes by name, and an instance by its class and its constructor's arguments. What has no such name stays in memory.
"""

import inspect
import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from saddlenet.custom.bases import Constraint, Cost, Domain, Learner

_BASES = (Cost, Constraint, Domain, Learner)


def is_own_code(value: object) -> bool:
    return isinstance(value, _BASES) or (isinstance(value, type) and issubclass(value, _BASES))


def _is_from(module: str, name: str, value: object) -> bool:
    """Without importing the module: whoever has such a value has done that."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def as_table(given: Any) -> Any:
    """One of an experiment's tables, where an object may stand for the table or for its `class`."""
    if _is_from("networkx", "Graph", given):
        return {"kind": "file", "path": given}
    if is_own_code(given):
        given = {"class": given}
    if not (isinstance(given, dict) and is_own_code(given.get("class"))):
        return given
    table, code = {"kind": "custom"} | given, given["class"]
    if not isinstance(code, type):
        if (options := _options_of(code)) is None:
            return table
        code, table["options"] = type(code), options | given.get("options", {})
    importable = (
        code.__module__ != "__main__" and getattr(sys.modules.get(code.__module__), code.__name__, None) is code
    )
    return table | {"class": _reference(code) if importable else code}


def separated(document: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, object]]:
    """The document with text in place of each object, and the objects: code by table, and data by that text."""
    plain, objects = dict(document), {}
    for name, table in document.items():
        for key, value in table.items() if isinstance(table, dict) else ():
            if key == "class" and is_own_code(value):
                objects[name] = value
                reference = _reference(value if isinstance(value, type) else type(value))
                plain[name] = plain[name] | {key: reference, "in_memory": True}
            elif _is_from("pandas", "DataFrame", value) or _is_from("networkx", "Graph", value):
                objects[text := f"<{name} {type(value).__name__}>"] = value
                plain[name] = plain[name] | {key: text}
            elif key == "data" and (frames := _frames_in(value)):
                texts = {f"<{name} DataFrame {label}>": frame for label, frame in frames.items()}
                objects |= texts
                plain[name] = plain[name] | {key: list(texts)}
    return plain, objects


def _frames_in(value: object) -> dict[Any, object]:
    """Several data frames, by the name of the agent that each would be. Those in a list are numbered from 1."""
    frames = dict(enumerate(value, 1)) if isinstance(value, list) else value if isinstance(value, dict) else {}
    return frames if all(_is_from("pandas", "DataFrame", frame) for frame in frames.values()) else {}


def _reference(cls: type) -> str:
    return f"{cls.__module__}:{cls.__name__}"


def _options_of(instance: object) -> dict[str, Any] | None:
    """Arguments from which the constructor makes an equal instance, if it keeps each under its own name."""
    try:
        names = inspect.signature(type(instance)).parameters
        options: dict[str, Any] = json.loads(
            json.dumps({name: getattr(instance, name) for name in names}, allow_nan=False, default=np.generic.item)
        )
        return options if _same(vars(type(instance)(**options)), vars(instance)) else None
    except Exception:  # The constructor is the user's, and may raise anything.
        return None


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and np.array_equal(first, second)
    return bool(first == second)
