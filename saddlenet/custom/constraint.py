"""A constraint that is the user's code."""

from typing import ClassVar, Literal

import numpy as np

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import Stream, agent_keys
from saddlenet.core.settings import Setup
from saddlenet.custom import bases
from saddlenet.custom.code import Custom
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network


class CustomConstraint(Constraint, Custom):
    """A subclass of `saddlenet.Constraint`."""

    kind: Literal["custom"] = "custom"

    base: ClassVar[type] = bases.Constraint
    table: ClassVar[str] = "constraint"

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.number("count", 1))

    @property
    def convex(self) -> bool:  # type: ignore[override]
        return bool(self.attribute("convex"))

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        x, y = (domain.sample(Stream(agent_keys(0, "abcde"), end), dimension) for end in "xy")
        if not np.allclose(self.evaluate(x, y, {})[0], self.evaluate(y, x, {})[0]):
            raise SettingError(
                "constraint.class",
                f"{self.reference} is not symmetric, so the two ends of an edge would disagree. Make value(x, y) "
                "equal value(y, x), for instance as the larger of the two.",
            )
        return {}

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        count, d = self.count, x.shape[-1]
        g, slope = np.empty((*x.shape[:-1], count)), np.empty((*x.shape[:-1], count, d))
        for at in np.ndindex(x.shape[:-1]):
            g[at] = self.call("value", (count,), x[at], y[at])
            slope[at] = self.call("gradient", (count, d), x[at], y[at])
        return g, slope
