"""One agent's learner, while its neighbours come and go."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays
from saddlenet.engine.packed import PackedStepper
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_protocol.rounds.exchange import Outgoing

DROP_ROUNDS = 64


class Learning:
    """What is kept for a link, such as its multipliers, starts at zero, and goes when the neighbour does."""

    def __init__(self, plan: MemberPlan) -> None:
        self._plan = plan
        self.neighbours: list[str] = []
        self._drop_rounds, self._dropped = range(0), list[list[bool]]()
        self._bind([], 1)
        self.state = self._published = self._stepper.pack(self._stepper.start)
        self._heard, self._used = np.zeros((0, self._stepper.messages.size)), list[int]()
        self._round = 1
        self._awaiting: dict[str, Arrays] = {}
        """What an earlier life kept for neighbours that this one has not met yet."""
        self._fresh: set[str] = set()
        """The neighbours whose messages were new when the last round ended."""
        self._has_observed = False
        self.exchanges = 0
        """The rounds in which a neighbour's message has come."""
        self.bookmark: Mapping[str, Any] = {}
        """Where in its input the state was reached, to be saved with it. Replace it, and never change it."""

    @property
    def observes(self) -> bool:
        return self._stepper.observes

    @property
    def decision(self) -> Array:
        return np.frombuffer(self.state, count=self.block.dimension)

    def arrays(self) -> Arrays:
        return self._stepper.states.split(np.frombuffer(self.state))

    def everything(self) -> tuple[list[str], Arrays]:
        """The neighbours and the arrays to save. They include those of an earlier life that are yet to be met."""
        arrays, awaiting = self.arrays(), list(self._awaiting)[: limits.NEIGHBOURS]
        for name in filter(self.block.layout.by_link, arrays):
            arrays[name] = np.concatenate([arrays[name], *(self._awaiting[other][name][None] for other in awaiting)])
        return [*self.neighbours, *awaiting], arrays

    def restore(self, arrays: Arrays, neighbours: Sequence[str]) -> None:
        """Go on from an earlier life's `arrays`. Call it before `link`."""
        by_link = [name for name in arrays if self.block.layout.by_link(name)]
        self._awaiting = {other: {name: arrays[name][k] for name in by_link} for k, other in enumerate(neighbours)}
        self.state = self._stepper.pack({name: array for name, array in arrays.items() if name not in by_link})

    def link(self, neighbours: list[str], size: int) -> None:
        if (neighbours, size) == (self.neighbours, self.block.fleet):
            return
        before, layout = {other: k for k, other in enumerate(self.neighbours)}, self.block.layout
        old, published = self.arrays(), self._stepper.states.split(np.frombuffer(self._published))
        self._bind(neighbours, size)
        state = {name: self._stepper.start[name].copy() if layout.by_link(name) else old[name] for name in old}
        heard, used = np.zeros((len(neighbours), self._heard.shape[1])), [0] * len(neighbours)
        for k, other in enumerate(neighbours):
            rows = self._awaiting.pop(other, {})
            if other in before:
                rows = {name: old[name][before[other]] for name in old if layout.by_link(name)}
                heard[k], used[k] = self._heard[before[other]], self._used[before[other]]
            for name, row in rows.items():
                state[name][k] = row
        self.state, self._heard, self._used = self._stepper.pack(state), heard, used
        self._published = self._stepper.pack({name: published[name] for name in layout.summed})

    def observe(self, feedback: bytes) -> None:
        self.state = self._stepper.observe(self.state, feedback)
        self._has_observed = True

    def message(self) -> Outgoing:
        self._published = self.state
        return self._stepper.message(self.state)

    def drops(self, round: int) -> list[bool]:
        if round not in self._drop_rounds:
            self._drop_rounds = range(round, round + DROP_ROUNDS)
            self._dropped = self._draw_drops(self._drop_rounds).tolist()
        return self._dropped[round - self._drop_rounds.start]

    def learn(self, round: int, feedback: bytes, heard: bytes, used: list[int]) -> None:
        stepper = self._stepper
        self._fresh = {other for other, now, was in zip(self.neighbours, used, self._used, strict=True) if now > was}
        self.exchanges += bool(self._fresh)
        # A learner trusts what it hears by the rounds that it has observed, so one with no rows must count some too.
        if self.observes and not self._has_observed and self._fresh and self.exchanges <= self.block.fleet:
            self.observe(feedback)
        self._heard = np.frombuffer(heard).reshape(len(used), stepper.messages.size).copy()
        # What rows have added to a summed array since it was sent is this agent's alone. Adding it to each
        # neighbour's keeps it whole when they are averaged.
        for name in self.block.layout.summed if self.state is not self._published else ():
            since = (np.frombuffer(self.state) - np.frombuffer(self._published))[stepper.states.places[name]]
            self._heard[:, stepper.messages.places[name]] += since
        self.state = stepper.learn(round, used, self._used, self.state, feedback, self._heard.tobytes())
        self._round, self._used, self._has_observed = round, used, False

    def learn_row(self, row: bytes) -> bool:
        """Learn from a row at once, between rounds. Returns False, with nothing changed, if it would overflow.

        The neighbours of the last round are taken to agree with this agent. So nothing is averaged away, and the
        fleet counts for as much as it did then.
        """
        stepper, heard = self._stepper, self._heard.copy()
        before = [used - (other in self._fresh) for other, used in zip(self.neighbours, self._used, strict=True)]
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            state = stepper.observe(self.state, row)
            for name in self.block.layout.summed:
                heard[:, stepper.messages.places[name]] = np.frombuffer(state)[stepper.states.places[name]]
            state = stepper.learn(self._round, self._used, before, state, row, heard.tobytes())
            if np.isfinite(np.frombuffer(state)).all():
                self.state, self._has_observed = state, True
                return True
        return False

    def _bind(self, neighbours: list[str], size: int) -> None:
        self.block, loss = self._plan.linked(neighbours, size)
        self.neighbours, self._stepper = neighbours, PackedStepper(self.block, lasting=not self._plan.is_open)
        self._draw_drops, self._drop_rounds = self.block.design.links.drops(loss), range(0)
