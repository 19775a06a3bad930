"""A learner bound to a block of agents."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from saddlenet.always.filter import Filter
from saddlenet.core.arrays import Array, Arrays, group, norm
from saddlenet.core.errors import CostError
from saddlenet.engine.link_sums import LinkSums
from saddlenet.experiment.plan import Block
from saddlenet.learners.interface import Inbox, Rows, Surroundings

INSIDE_TOLERANCE = 1e-6


class Stepper:
    """Steps a block from the feedback that it is handed. It has no way to reach a cost."""

    def __init__(self, block: Block) -> None:
        self._block, self._algorithm = block, block.design.algorithm
        self.observes, self._needs_rows = self._algorithm.observes, self._algorithm.needs_rows
        self._is_custom = self._algorithm.kind == "custom"
        self._in_flight = block.layout.in_flight
        self.sums = LinkSums(block.receiver, len(block.agents["key"]))
        self.world = surroundings(block, self.sums)
        self._filter = Filter(block, self.world) if block.design.constraint.always else None

    def start(self) -> Arrays:
        start = self._block.agents["start"]
        shapes = self._block.layout.state_shapes(len(start), len(self._block.receiver))
        return {name: np.zeros(shape) for name, shape in shapes.items()} | {"x": self.world.domain.project(start)}

    def observe(self, state: Arrays, feedback: Array) -> Arrays:
        """The state from which the message is sent."""
        if not self.observes:
            return state
        return state | self._algorithm.observe(self._own(state), self._shown(feedback), self.world)

    def learn(self, state: Arrays, feedback: Array, inbox: Inbox) -> Arrays:
        """The state with which the next round begins."""
        world = self.world if inbox.unheard is None else _without(self.world, inbox.unheard)
        after = state | self._algorithm.learn(self._own(state), self._shown(feedback), inbox, world)
        if self._is_custom:
            self._require_inside(state["x"], after["x"], inbox.round)
        if self._filter:
            after["x"] = self._filter(state["x"], after["x"], inbox)
        for name, copies in self._in_flight.items():
            after[copies] = np.concatenate([state[copies][:, 1:], state[name][:, None]], axis=1)
        return after

    def arriving(self, state: Arrays, round: int) -> Arrays:
        """The sent arrays of the message that is due in this round, as a receiver has them."""
        layout, rounded = self._block.layout, self._block.design.messages.rounded
        if self._in_flight and round > 1:
            return {name: rounded(state[copies][:, 0]) for name, copies in self._in_flight.items()}
        return {name: rounded(state[name]) for name in ("x", *layout.parts)}

    def _own(self, state: Arrays) -> Arrays:
        """The state as the learner declared it."""
        return {name: state[name] for name in state if "." not in name} if self._in_flight else state

    def _require_inside(self, x: Array, after: Array, round: int) -> None:
        """A decision outside the domain could cost less than the optimum, and be rewarded with a negative regret."""
        beyond = norm(after - self.world.domain.descend(x, x - after))[:, 0]
        for agent in np.flatnonzero(beyond > INSIDE_TOLERANCE * (1 + norm(after)[:, 0]))[:1].tolist():
            raise CostError(
                str(self._block.agents["name"][agent]),
                round,
                f"the learner leaves the domain, by {beyond[agent]:.3g}. "
                "End each step with world.domain.descend(x, step).",
            )

    def _shown(self, feedback: Array) -> Any:
        return Rows(feedback[:, :-2], feedback[:, -2:-1], feedback[:, -1:]) if self._needs_rows else feedback


def never_heard(used_round: Array) -> Array | None:
    """`Inbox.unheard`, from the round of each link's message."""
    return None if used_round.all() else (used_round == 0)[:, None]


def surroundings(block: Block, sums: LinkSums | None = None) -> Surroundings:
    design, bandit, receiver, coupling = block.design, block.bandit(), block.receiver, block.coupling
    evaluate, count, shape = design.constraint.evaluate, design.constraint.count, block.agents["start"].shape
    sums = sums or LinkSums(receiver, shape[0])
    cells, owners, size = sums.cells(shape[1], count), sums.cells(1, count), shape[0] * shape[1]
    counts = np.maximum(np.bincount(owners, minlength=shape[0]), 1)[:, None]
    moments = group(block.agents, "moments")
    projection = cache(lambda: design.constraint.projection(coupling))

    def constraints(x: Array, heard: Array) -> tuple[Array, Array]:
        return evaluate(x.take(receiver, 0), heard, coupling)

    def weighted_sum(weights: Array, vectors: Array) -> Array:
        return np.bincount(cells, (weights[..., None] * vectors).ravel(), size).reshape(shape)

    def their_slopes(x: Array, heard: Array) -> Array:
        return evaluate(heard, x.take(receiver, 0), coupling)[1]

    def mean_over_links(numbers: Array) -> Array:
        mean: Array = np.bincount(owners, numbers.ravel(), shape[0])[:, None] / counts
        return mean

    return Surroundings(
        rounds=design.rounds,
        domain=bandit.domain if bandit else design.domain,
        receiver=receiver,
        constraints=constraints,
        weighted_sum=weighted_sum,
        their_slopes=their_slopes,
        mean_over_links=mean_over_links,
        sum_over_links=sums.of_all,
        nearest_pair=lambda own, other: projection()(own, other),
        agents=block.fleet,
        labels=design.problem.has_labels,
        speed=design.constraint.speed if design.constraint.always else None,
        delay=design.delay,
        table_moments=(moments["count"], moments["sums"], moments["squares"]) if moments else None,
    )


def _without(world: Surroundings, unheard: Array) -> Surroundings:
    """The surroundings in which these links [m, 1] constrain nothing."""

    def constraints(x: Array, heard: Array) -> tuple[Array, Array]:
        g, slope = world.constraints(x, np.where(unheard, x[world.receiver], heard))
        return np.where(unheard, 0.0, g), np.where(unheard[..., None], 0.0, slope)

    def their_slopes(x: Array, heard: Array) -> Array:
        return np.where(unheard[..., None], 0.0, world.their_slopes(x, np.where(unheard, x[world.receiver], heard)))

    def nearest_pair(own: Array, other: Array) -> Array:
        return np.where(unheard, own, world.nearest_pair(own, other))

    return replace(world, constraints=constraints, their_slopes=their_slopes, nearest_pair=nearest_pair)
