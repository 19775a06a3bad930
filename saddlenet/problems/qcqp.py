"""The paper's first experiment: quadratic costs whose coefficients take a random walk."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays, dot, norm
from saddlenet.core.randomness import ONCE, Chain, Stream
from saddlenet.core.settings import Setup, require_room
from saddlenet.graphs.network import Network
from saddlenet.problems.base import Defaults, Problem, Source, Terms
from saddlenet.problems.dataset import Dataset

BOUND = 10.0
"""The walk keeps A's eigenvalues in [0, BOUND] and b's entries in [−BOUND, BOUND]."""


class QCQP(Problem):
    """f = ½ xᵀAx + bᵀx. A starts as a Wishart draw and b as a normal one; both drift each round."""

    kind: Literal["qcqp"] = "qcqp"
    dimension: int = Field(3, ge=1, le=256, description="The number of coordinates in a decision.")
    drift: float = Field(0.01, ge=0, description="The most that an entry of A or b changes in a round.")

    quadratic: ClassVar[bool] = True

    def defaults(self, dataset: Dataset | None) -> Defaults:
        return {
            "constraint": {"kind": "quadratic"},
            "domain": {"radius": math.sqrt(self.dimension)},
            "algorithm": {"step": 0.12},
        }

    def size(self, dataset: Dataset | None) -> int:
        return self.dimension

    def width(self, dimension: int) -> int:
        return dimension * (dimension + 1)

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        d = self.dimension
        require_room("problem.dimension", len(keys) * d * d, "Lower it, or use fewer agents.")
        root = Stream(keys, "qcqp A").normal(ONCE, d, d)[0]
        mean, variance = np.moveaxis(Stream(keys, "qcqp b moments").uniform(ONCE, 2, 1)[0], 1, 0)
        return {"A": root @ root.mT, "b": mean + np.sqrt(variance) * Stream(keys, "qcqp b").normal(ONCE, d)[0]}

    def source(self, agents: Arrays) -> Source:
        d, stream = self.dimension, Stream(agents["key"], "qcqp walk")

        def walk(start: Terms, rounds: range) -> tuple[Terms, Terms]:
            change = self.drift * (2 * stream.uniform(rounds, d + 1, d) - 1)
            change_a, change_b = (change[..., :d, :] + change[..., :d, :].mT) / 2, change[..., d, :]
            a, b = start
            all_a, all_b = np.empty_like(change_a), np.empty_like(change_b)
            for k in range(len(rounds)):
                all_a[k], all_b[k] = a, b
                a, b = _clip_eigenvalues(a + change_a[k]), _clip(b + change_b[k], -BOUND)
            return (a, b), (all_a, all_b)

        return Chain(agents, ("A", "b"), walk)

    def value(self, x: Array, terms: Terms) -> Array:
        a, b = terms
        return dot(x, dot(a, x[..., None, :]) / 2 + b)

    def gradient(self, x: Array, terms: Terms) -> Array:
        a, b = terms
        slope: Array = dot(a, x[..., None, :]) + b
        return slope

    def hessian(self, x: Array, terms: Terms) -> Array:
        total: Array = terms[0].sum(axis=0)
        return total

    def steepest(self, center: Array, radius: float, terms: Terms) -> float:
        return float((norm(self.gradient(center, terms)) + np.linalg.eigvalsh(terms[0])[..., -1:] * radius).max())


def _clip(values: Array, low: float) -> Array:
    clipped: Array = np.minimum(np.maximum(values, low), BOUND)
    return clipped


def _clip_eigenvalues(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    clipped: Array = (vectors * _clip(values, 0.0)[..., None, :]) @ vectors.mT
    return clipped
