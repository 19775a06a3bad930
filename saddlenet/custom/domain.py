"""A domain that is the user's code."""

from typing import ClassVar, Literal

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import SettingError
from saddlenet.custom import bases
from saddlenet.custom.code import Custom
from saddlenet.domains.base import Domain


class CustomDomain(Domain, Custom):
    """A subclass of `saddlenet.Domain`."""

    kind: Literal["custom"] = "custom"

    base: ClassVar[type] = bases.Domain
    table: ClassVar[str] = "domain"
    _scale: float = 1.0

    def check(self, dimension: int) -> None:
        self.outer_radius(dimension)
        sized = np.size(self.attribute("center")) in (1, dimension)
        if not (sized and np.allclose(self.project(self.center(dimension)), self.center(dimension))):
            raise SettingError("domain.class", f"set {self.reference}'s `center` to a point of {dimension} in the set.")

    def project(self, x: Array) -> Array:
        center, nearest = self.center(x.shape[-1]), np.empty_like(x)
        for at in np.ndindex(x.shape[:-1]):
            nearest[at] = self.call("project", x.shape[-1:], center + (x[at] - center) / self._scale)
        inside: Array = center + self._scale * (nearest - center)
        return inside

    def center(self, dimension: int) -> Array:
        return np.full(dimension, self.attribute("center"), dtype=float)

    def inner_radius(self, dimension: int) -> float:
        return self._scale * float(self.number("inner_radius", 1e-12))

    def outer_radius(self, dimension: int) -> float:
        return self._scale * float(self.number("outer_radius", 1e-12))

    def shrunk(self, alpha: float, dimension: int) -> Domain:
        smaller = self.model_copy()
        smaller._scale = self._scale * (1 - alpha)
        return smaller
