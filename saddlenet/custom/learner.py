"""An update rule that is the user's code."""

from typing import ClassVar, Literal

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import RunError
from saddlenet.custom import bases
from saddlenet.custom.code import Custom
from saddlenet.learners.base import Algorithm, State, Surroundings


class CustomLearner(Algorithm, Custom):
    """A subclass of `saddlenet.Learner`."""

    kind: Literal["custom"] = "custom"

    base: ClassVar[type] = bases.Learner
    table: ClassVar[str] = "algorithm"

    @property
    def memory_size(self) -> int:  # type: ignore[override]
        return int(self.number("memory_size", 0))

    def update(self, state: State, gradient: Array, heard: Array, world: Surroundings) -> State:
        learner = self.instance
        try:
            parts = learner.update(State(*(part.copy() for part in state)), gradient, heard.copy(), world)
            if not isinstance(parts, tuple):
                raise RunError(f"{self.reference}.update must return a State, such as state._replace(x=...)")
            result = State(*(np.array(part, dtype=float) for part in parts))
        except RunError:
            raise
        except Exception as error:
            raise RunError(f"{self.reference}.update raised {error!r}") from None
        for name, before, after in zip(State._fields, state, result, strict=True):
            if after.shape != before.shape or not np.isfinite(after).all():
                raise RunError(f"{self.reference}.update must give `{name}` as finite numbers of shape {before.shape}")
        return result
