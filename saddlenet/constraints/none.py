"""No constraint: neighbours only exchange what their learner sends."""

from typing import Any, ClassVar, Literal

import numpy as np

from saddlenet.constraints.base import Constraint, Projection
from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.quadratics import Quadratics


class NoConstraint(Constraint):
    """Nothing ties neighbours' decisions together."""

    kind: Literal["none"] = "none"

    count: ClassVar[int] = 0

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        return np.empty((*x.shape[:-1], 0)), np.empty((*x.shape[:-1], 0, x.shape[-1]))

    def projection(self, links: Arrays) -> Projection:
        return lambda x, y: x

    def quadratics(self, links: Arrays, dimension: int) -> list[Quadratics]:
        return []

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        return []
