"""A cost that is the user's code."""

from contextlib import suppress
from typing import ClassVar, Literal

import numpy as np

from saddlenet.core.arrays import Array, Arrays, differences
from saddlenet.core.errors import CostError, InputError, RunError
from saddlenet.custom import bases
from saddlenet.custom.code import Custom
from saddlenet.problems.base import Defaults, Problem, Source, Terms
from saddlenet.problems.dataset import Dataset


class CustomProblem(Problem, Custom):
    """A subclass of `saddlenet.Cost`. Its terms are the round, or 0 for no cost, and the agent's name."""

    kind: Literal["custom"] = "custom"

    smooth: ClassVar[bool] = False
    base: ClassVar[type] = bases.Cost
    table: ClassVar[str] = "problem"

    @property
    def has_gradient(self) -> bool:
        return type(self.instance).gradient is not bases.Cost.gradient

    def defaults(self, dataset: Dataset | None) -> Defaults:
        with suppress(InputError):  # It is raised again where the class is really needed.
            return {} if self.has_gradient else {"algorithm": {"feedback": "bandit"}}
        return {}

    def size(self, dataset: Dataset | None) -> int:
        return int(self.number("dimension", 1))

    def source(self, agents: Arrays) -> Source:
        self.size(None)
        return lambda rounds: tuple(np.broadcast_arrays(np.arange(rounds.start, rounds.stop)[:, None], agents["name"]))

    def _each(self, method: str, shape: tuple[int, ...], x: Array, terms: Terms) -> Array:
        rounds, names = terms
        points = np.broadcast_to(x, (*rounds.shape, x.shape[-1])).reshape(rounds.size, -1)
        results = np.zeros((rounds.size, *shape))
        for k, (round, name) in enumerate(zip(rounds.ravel().tolist(), names.ravel().tolist(), strict=True)):
            try:
                results[k] = self.call(method, shape, points[k], name, round) if round else 0.0
            except RunError as error:
                raise CostError(name, round, str(error)) from None
        return results.reshape(*rounds.shape, *shape)

    def value(self, x: Array, terms: Terms) -> Array:
        return self._each("value", (), x, terms)

    def gradient(self, x: Array, terms: Terms) -> Array:
        """By differences if the class has none. Only hindsight asks then, never a learner."""
        if self.has_gradient:
            return self._each("gradient", x.shape[-1:], x, terms)
        return differences(lambda x: self.value(x, terms), x, 1e-6)

    def hessian(self, x: Array, terms: Terms) -> Array:
        """By wide differences, which smooth the kinks of a sum, with any negative curvature taken out."""
        rough = differences(lambda x: self.gradient(x, terms).sum(axis=0), x, 1e-2)
        values, vectors = np.linalg.eigh((rough + rough.mT) / 2)
        convex: Array = (vectors * values.clip(0)[..., None, :]) @ vectors.mT
        return convex
