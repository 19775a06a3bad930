"""Keys and values as they are typed on a command line."""

import tomllib
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.experiment.toml import parse_toml


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value`, as the key and its value."""
    key, value = _split(text, "KEY=VALUE, as in algorithm.step=0.5")
    return key, _value(value)


def parse_choices(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`, as the key and its distinct values."""
    key, values = _split(text, "KEY=A,B,..., as in links.max=0,0.2,0.4")
    listed = _value(f"[{values}]")
    choices = listed if isinstance(listed, list) else [_value(value.strip()) for value in values.split(",")]
    return key, [choice for k, choice in enumerate(choices) if choice not in choices[:k]]


def _split(text: str, form: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"cannot read {text!r}. Write {form}.")
    return key, value


def _value(text: str) -> Any:
    """A TOML value. Text needs no quotes."""
    try:
        return parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
