"""Plays a run's rounds again as they were recorded, to find what each agent should have held.

Where something that a step needs was never stored, the agent's state is unknown until its next checkpoint. So are
the parts of the messages that it sends meanwhile.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array, Arrays, nest
from saddlenet.engine.costs import Costs
from saddlenet.engine.delivery import Delivery, arrivals
from saddlenet.engine.records import Checkpoint, Trace
from saddlenet.engine.stepper import Stepper, never_heard
from saddlenet.experiment.plan import Plan
from saddlenet.learners.interface import Inbox
from saddlenet.scoring.metrics import filled

TOLERANCE = 1e-9

MOST_LATE_ROUNDS = 1024
MOST_LATE_CELLS = 20_000_000
"""Past rounds' messages are kept within both limits. A step that used one still later is left unchecked."""

Checkpoints = Iterator[tuple[range, Checkpoint]]
"""Every stored checkpoint with the agents that it holds, by rising round."""


class Start(NamedTuple):
    """The first round whose records are kept, and each block's last checkpoint up to it. Those are taken on trust."""

    round: int
    checkpoints: list[tuple[range, Checkpoint]]


def differs(stored: Array, expected: Array) -> Array:
    return ~np.isclose(stored, expected, rtol=TOLERANCE, atol=TOLERANCE)


@dataclass
class Expected:
    """What some rounds should have begun with."""

    decisions: Array
    duals: Array
    known: Array
    """[T, n]: for which agents that can be told."""
    disagreements: list[tuple[str, int]] = field(default_factory=list)
    """Checkpoints that are not as replayed: in words, and how many of their numbers."""


class Replay:
    def __init__(self, plan: Plan, checkpoints: Checkpoints, costs: Costs | None) -> None:
        """Without `costs`, only the multipliers come out right."""
        self._plan, self._costs, self._stepper = plan, costs, Stepper(plan)
        self._delivery, first = Delivery(plan, self._stepper.sums), Checkpoint.first(plan, self._stepper.start())
        self.state, self._previous, self._parts = first.state, first.previous, self._delivery.kept(first.heard)
        self._checkpoints, self._next = checkpoints, next(checkpoints, None)
        self._known, self._rest_known = np.ones((2, plan.fleet), dtype=bool)
        """By agent: whether all of the state is known, and whether the part that is not recorded is."""
        self._parts_known = np.ones(len(plan.receiver), dtype=bool)
        self._kept, self._kept_round = first.heard["x"], first.used_round
        """By link: the decision in the receiver's last checkpoint, and its round."""
        self._sent: dict[int, tuple[Arrays, Array]] = {}
        """For recent rounds, and for the first: the arrays that were sent, and by agent whether they are known."""
        cells = sum(self.state[name].size for name in plan.layout.parts)
        self._late_rounds = max(1, min(MOST_LATE_ROUNDS, MOST_LATE_CELLS // max(cells, 1)))
        self._late_rounds += plan.design.pacing.rounds_in_flight

    def begin_at(self, start: Start) -> None:
        self.state, self._parts = ({name: a.copy() for name, a in each.items()} for each in (self.state, self._parts))
        self._previous, self._known[:], self._parts_known[:] = self._previous.copy(), False, False
        for agents, stored in start.checkpoints:
            rows, links = slice(agents.start, agents.stop), self._plan.network.links_into(agents)
            for name, array in stored.state.items():
                self.state[name][links if self._plan.layout.by_link(name) else rows] = array
            for name, array in self._parts.items():
                array[links] = stored.heard[name]
            self._previous[rows] = stored.previous
            self._kept[links], self._kept_round[links] = stored.heard["x"], stored.used_round
            self._known[rows] = self._parts_known[links] = stored.round == start.round
        if self._plan.layout.unrecorded:
            self._rest_known = self._known.copy()

    def play(self, trace: Trace, follows: Array, heard: Array, used: Array) -> Expected:
        """Replay the next rounds.

        `follows` [T, n] says where an agent has a record of both the round and the one before. `heard` [T, m, d]
        are the decisions used, NaN if never stored. `used` [T + 1, m] are their rounds, from the round before.
        """
        plan, receiver, present = self._plan, self._plan.receiver, trace.present
        x, duals = filled(plan, trace.decisions), np.nan_to_num(trace.duals)
        lost, heard = (
            np.isnan(heard[..., 0]) & (used[1:] > 0),
            np.where(used[1:, :, None] > 0, filled(plan, heard), 0.0),
        )
        expected = Expected(np.empty_like(x), np.empty_like(duals), np.empty_like(present))
        for k, round in enumerate(trace.rounds):
            expected.decisions[k], expected.duals[k], expected.known[k] = (
                self.state["x"],
                self.state["duals"],
                self._known,
            )
            if lost[k].any():  # A checkpoint since may have kept what the sender never stored.
                kept = lost[k] & (used[k + 1] == self._kept_round)
                heard[k, kept], lost[k, kept] = self._kept[kept], False
            state, known = self.state | {"x": x[k], "duals": duals[k]}, follows[k] & self._rest_known
            feedback = self._costs.feedback(round, x[k], self._previous) if self._costs else 0 * x[k]
            state = self._stepper.observe(state, feedback)
            if plan.layout.parts:
                self._deliver(round, state, known.copy(), used[k + 1], used[k])
            inbox = Inbox(round, used[k + 1] * 1.0, used[k], heard[k], self._parts, never_heard(used[k + 1]))
            self.state, self._previous = self._stepper.learn(state, feedback, inbox), x[k]
            known[receiver[lost[k] | ~self._parts_known]] = False
            self._known = known
            if plan.layout.unrecorded:
                self._rest_known = known.copy()
            self._take_checkpoints(round + 1, heard[k], used[k + 1], expected.disagreements)
        return expected

    def _deliver(self, round: int, state: Arrays, known: Array, used: Array, before: Array) -> None:
        self._sent[round] = (
            {name: self._plan.design.messages.rounded(state[name]) for name in self._plan.layout.parts},
            known,
        )
        if (oldest := round - self._late_rounds - 1) > 1:
            del self._sent[oldest]
        new = arrivals(used, before)
        parts = self._delivery.deliver(self._delivery.kept(self._parts), state, new[:0])
        for source in np.unique(used[new]).tolist():
            links = new[used[new] == source]
            if source in self._sent:
                sent, sent_known = self._sent[source]
                parts = self._delivery.deliver(parts, sent, links)
            self._parts_known[links] = source in self._sent and sent_known[self._plan.network.sender[links]]
        self._parts = parts

    def _take_checkpoints(self, round: int, heard: Array, used: Array, found: list[tuple[str, int]]) -> None:
        """Compare the checkpoints before this round with the replay, and go on from them."""
        if not (self._next and self._next[1].round <= round):
            return
        layout, network = self._plan.layout, self._plan.network
        self.state, self._parts = ({name: a.copy() for name, a in each.items()} for each in (self.state, self._parts))
        replayed = Checkpoint(round, self.state, self._previous, {"x": heard} | self._delivery.kept(self._parts), used)
        arrays = replayed.to_arrays()
        by_agent = {"previous", *nest(state={name: None for name in layout.arrays if not layout.by_link(name)})}
        while self._next and self._next[1].round <= round:
            (agents, stored), self._next = self._next, next(self._checkpoints, None)
            rows, links = slice(agents.start, agents.stop), network.links_into(agents)
            for name, array in stored.to_arrays().items():
                place, owners = (rows, np.array(agents)) if name in by_agent else (links, network.receiver[links])
                if self._costs or name == "state.duals":
                    wrong = (
                        differs(array, arrays[name][place]).sum(axis=tuple(range(1, array.ndim))) * self._known[owners]
                    )
                    for row in np.flatnonzero(wrong)[:1].tolist():
                        where = f"agent {network.names[owners[row]]!r}, the checkpoint before round {round}"
                        found.append((f"{where}: `{name}` is not as replayed", int(wrong.sum())))
                if name.removeprefix("state.") in layout.unrecorded or name.removeprefix("heard.") in layout.parts:
                    arrays[name][place] = array
            self._kept[links], self._kept_round[links] = stored.heard["x"], stored.used_round
            self._rest_known[rows] = self._parts_known[links] = True
