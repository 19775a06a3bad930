"""What two agents say when they meet, and why they may not play together."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from saddlenet_protocol.control import Host, Name, Port, Round

SOFT = "~"
"""Begins the key of a setting on which two agents can differ and still play."""
_ALWAYS = f"{SOFT}constraint.always"
"""With it, nothing may differ: each end relies on the other's half of the guarantee."""

Refusal = Literal["settings", "unlisted", "busy"]


class Hello(BaseModel):
    # Unknown fields are ignored, so that a later release can add some within one wire version.
    model_config = ConfigDict(frozen=True, strict=True)

    name: Name
    age: Annotated[float, Field(ge=0)]
    """Seconds since this life began. Of two that claim one name, the younger gives way."""
    settings: Annotated[dict[str, str], Field(max_length=64)]
    echo: Annotated[str, Field(pattern="^([0-9a-f]{34})?$")] = ""
    """The header of the datagram that this answers. Only that shows a hello to be no replay."""
    asks: bool = False
    heard: Round = 0
    """The latest round heard from the receiver's name, in any of its lives."""
    edge_limit: str | None = None
    """If the graph gives the edge to the receiver a limit of its own."""
    refusal: Refusal | None = None
    rival: tuple[Host, Port] | None = None
    """Another host that claims the receiver's name."""


class Disagreement(NamedTuple):
    text: str
    is_fatal: bool


def disagreement(own: Mapping[str, str], theirs: Mapping[str, str]) -> Disagreement | None:
    keys = [key for key in {**own, **theirs} if own.get(key) != theirs.get(key)]
    # A table of another kind has other keys, which are not worth listing.
    kinds = tuple(key.removesuffix("kind") for key in keys if key.endswith(".kind"))
    keys = [key for key in keys if key.endswith(".kind") or not key.startswith(kinds)]
    if not keys:
        return None
    parts = [f"{key.lstrip(SOFT)} is {own.get(key, 'unset')} here and {theirs.get(key, 'unset')} there" for key in keys]
    is_strict = _ALWAYS in own or _ALWAYS in theirs
    return Disagreement("; ".join(parts[:4]), is_strict or any(not key.startswith(SOFT) for key in keys))
