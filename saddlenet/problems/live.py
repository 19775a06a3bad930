"""Costs that only the agents' own programs know."""

from typing import Literal

from pydantic import Field

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError
from saddlenet.problems.base import Defaults, Problem, Source, Terms
from saddlenet.problems.dataset import Dataset


class Live(Problem):
    """Each agent's own program meets its costs, and reports them through `saddlenet_agent.LiveAgent`."""

    kind: Literal["live"] = "live"
    dimension: int = Field(ge=1, le=limits.DIMENSION, description="The number of coordinates in a decision.")
    agents: list[str] | None = Field(None, min_length=1, description="Their names, if the graph does not give them.")
    intercept: bool | None = Field(None, description="For a learner of rows: whether the last feature is always 1.")
    labels: bool | None = Field(None, description="For a learner of rows: whether the targets are the labels 0 and 1.")

    @property
    def has_labels(self) -> bool:
        return bool(self.labels)

    @property
    def has_intercept(self) -> bool:
        return bool(self.intercept)

    @property
    def withheld(self) -> str:
        return "only the agents' own programs know the costs"

    @property
    def names(self) -> list[str] | None:
        return self.agents

    def defaults(self, dataset: Dataset | None) -> Defaults:
        return {"graph": {"kind": "complete"}}

    def size(self, dataset: Dataset | None) -> int:
        return self.dimension

    def source(self, agents: Arrays) -> Source:
        raise InputError("a live problem is played by your own programs, through LiveAgent, and not by a daemon.")

    def value(self, x: Array, terms: Terms) -> Array:
        raise NotImplementedError("there are no terms without a source")

    def gradient(self, x: Array, terms: Terms) -> Array:
        raise NotImplementedError("there are no terms without a source")
