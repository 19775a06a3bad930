"""Constraints that keep neighbours apart. They are not convex, so the paper's guarantees do not cover them."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.constraints.proximity import Limited
from saddlenet.core.arrays import Array, Arrays, norm, unit


class Separation(Limited):
    """g = limit − ‖x − y‖."""

    kind: Literal["separation"] = "separation"

    convex: ClassVar[bool] = False

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        gap = y - x
        return links["limit"] - norm(gap), unit(gap)[..., None, :]


class LogSeparation(Constraint):
    """g = limit − log(‖x − y‖ / scale).

    That is infinite where the decisions meet. Within a hundredth of the required distance, the logarithm is
    continued along its tangent.
    """

    kind: Literal["log-separation"] = "log-separation"
    limit: float = Field(0.0, ge=-100, le=100, description="The paper's γ. Neighbours stay scale × exp(limit) apart.")
    scale: float = Field(1.0, gt=0, description="The paper's c.")

    convex: ClassVar[bool] = False

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        gap = y - x
        distance = norm(gap)
        at = np.maximum(distance, 0.01 * self.scale * math.exp(self.limit))
        return self.limit - np.log(at / self.scale) + (at - distance) / at, (unit(gap) / at)[..., None, :]
