"""Scheduled outages, which any kind of links may have."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from saddlenet.core.arrays import Array
from saddlenet.core.errors import SettingError, suggestion
from saddlenet.core.settings import Settings
from saddlenet.graphs.network import Network


class Outage(Settings):
    """Rounds in which some links drop everything. With no agent named, all links do."""

    first: int = Field(ge=2, description="Its first round.")
    last: int = Field(ge=2, description="Its last round.")
    sender: str | None = Field(None, description="Only the links out of this agent.")
    receiver: str | None = Field(None, description="Only the links into this agent.")
    isolate: list[str] | None = Field(None, description="Only the links between these agents and the rest.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError(f"an outage ends in round {self.last}, before it begins in round {self.first}. Swap them.")
        return self

    def links(self, network: Network) -> Array:
        """Whether it cuts each link."""

        def among(ends: Array, names: list[str]) -> Array:
            if strangers := [name for name in names if name not in network.index]:
                hint = suggestion(strangers[0], network.names)
                raise SettingError("links.outages", f"the graph has no agent {strangers[0]!r}. {hint}")
            return np.isin(ends, [network.index[name] for name in names])

        cut = np.ones(len(network.sender), dtype=bool)
        for ends, name in ((network.sender, self.sender), (network.receiver, self.receiver)):
            if name is not None:
                cut &= among(ends, [name])
        if self.isolate is not None:
            cut &= among(network.sender, self.isolate) != among(network.receiver, self.isolate)
        if not cut.any():
            raise SettingError("links.outages", f"the outage from round {self.first} cuts no link. Check its agents.")
        return cut
