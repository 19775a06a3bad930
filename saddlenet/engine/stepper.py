"""An update rule bound to a block of agents."""

from dataclasses import replace
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.experiment.plan import Block
from saddlenet.learners.base import State, Surroundings


class Stepper:
    """Steps a block from the gradients that it is handed. It has no way to reach a cost."""

    def __init__(self, block: Block) -> None:
        design, bandit = block.design, block.bandit()
        self._algorithm = design.algorithm
        self._start = block.agents["start"]
        self._duals_shape = (len(block.receiver), design.constraint.count)
        receiver, coupling, evaluate = block.receiver, block.coupling, design.constraint.evaluate
        shape, size = self._start.shape, self._start.size
        cells = np.arange(size).reshape(shape)[receiver].repeat(design.constraint.count, axis=0).ravel()

        def constraints(x: Array, heard: Array) -> tuple[Array, Array]:
            return evaluate(x.take(receiver, 0), heard, coupling)

        def weighted_sum(weights: Array, vectors: Array) -> Array:
            # bincount adds in link order, so an agent's sum has the same bits in a block of any size.
            return np.bincount(cells, (weights[..., None] * vectors).ravel(), size).reshape(shape)

        def their_slopes(x: Array, heard: Array) -> Array:
            return evaluate(heard, x.take(receiver, 0), coupling)[1]

        owners = receiver.repeat(design.constraint.count)
        counts = np.maximum(np.bincount(owners, minlength=shape[0]), 1)[:, None]

        def mean_over_links(numbers: Array) -> Array:
            mean: Array = np.bincount(owners, numbers.ravel(), shape[0])[:, None] / counts
            return mean

        domain = bandit.domain if bandit else design.domain
        self.world = Surroundings(
            design.rounds, domain, receiver, constraints, weighted_sum, their_slopes, mean_over_links
        )

    def start(self) -> State:
        memory = np.zeros((len(self._start), self._algorithm.memory_size))
        return State(self.world.domain.project(self._start), np.zeros(self._duals_shape), memory)

    def oldest_usual(self, round: Any) -> Any:
        """In this round, a link whose decision is from an earlier round than this needs `update_stale`."""
        return np.maximum(round - self._algorithm.patience, 1)

    def update(self, state: State, gradient: Array, heard: Array) -> State:
        return self._algorithm.update(state, gradient, heard, self.world)

    def update_stale(self, round: int, used_round: Array, state: State, gradient: Array, heard: Array) -> State:
        """`update`, where some links may have been silent for long. One that has never delivered constrains nothing."""
        unheard, overdue = used_round == 0, used_round < self.oldest_usual(round)
        after = self._algorithm.update(state, gradient, heard, self._without(unheard) if unheard.any() else self.world)
        return after._replace(duals=np.where(overdue[:, None], np.minimum(state.duals, after.duals), after.duals))

    def _without(self, unheard: Array) -> Surroundings:
        world, absent = self.world, unheard[:, None]

        def constraints(x: Array, heard: Array) -> tuple[Array, Array]:
            g, slope = world.constraints(x, np.where(absent, x[world.receiver], heard))
            return np.where(absent, 0.0, g), np.where(absent[..., None], 0.0, slope)

        def their_slopes(x: Array, heard: Array) -> Array:
            return np.where(absent[..., None], 0.0, world.their_slopes(x, np.where(absent, x[world.receiver], heard)))

        return replace(world, constraints=constraints, their_slopes=their_slopes)
