"""Checks a run's records against the mathematics, one step at a time.

Each step is recomputed from the recorded decision and multipliers before it, and the messages that it says it
used. So a run verifies however its packets fared. The rest of the state is replayed from each stored checkpoint
to the next, and compared there, so rounding cannot build up either.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from saddlenet.core.arrays import Array, norm, spans
from saddlenet.core.errors import RunError
from saddlenet.engine.costs import Costs
from saddlenet.engine.records import Trace
from saddlenet.engine.timetable import Timetable
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.metrics import filled
from saddlenet.scoring.replay import TOLERANCE, Checkpoints, Replay, Start, differs

MOST_FINDINGS = 10

Reader = Callable[[range], Trace]


@dataclass
class Verdict:
    checked: int = 0
    """Records, one for each agent and round, whose state was recomputed."""
    unchecked: int = 0
    """Records that follow from something which was never stored."""
    disagreements: int = 0
    findings: list[str] = field(default_factory=list)
    """The first few disagreements, in words."""
    note: str | None = None
    """What could not be checked in any record, and why."""

    @property
    def ok(self) -> bool:
        return not self.disagreements

    def disagree(self, finding: str, count: int = 1) -> None:
        self.disagreements += count
        if len(self.findings) < MOST_FINDINGS:
            self.findings.append(finding)


def verify(plan: Plan, read: Reader, checkpoints: Checkpoints, rounds: int, start: Start | None = None) -> Verdict:
    """Check the records that `read` gives, from round 1 or a later `start`, up to round `rounds`."""
    checker = _Checker(plan, read, checkpoints)
    if start:
        checker.begin_at(start)
    try:
        with np.errstate(all="ignore"):
            for span in spans(range(start.round if start else 1, rounds + 1), plan.span):
                checker.check(read(span))
    except RunError as error:
        checker.verdict.disagree(str(error))
    return checker.verdict


class _Checker:
    def __init__(self, plan: Plan, read: Reader, checkpoints: Checkpoints) -> None:
        self.verdict = Verdict()
        self._plan, self._read, self._network = plan, read, plan.network
        withheld = plan.design.problem.withheld
        self._costs = None if withheld else Costs(plan)
        self._checks_duals = not (withheld and plan.design.algorithm.duals_need_gradient)
        if withheld:
            checked = "multipliers and the rounds used" if self._checks_duals else "the rounds used"
            self.verdict.note = f"only {checked} were checked: decisions and costs cannot be, as {withheld}"
        self._timetable = Timetable(plan)
        self._replay = Replay(plan, checkpoints, self._costs) if self._checks_duals else None
        self._was_present = np.ones(len(plan.network.names), dtype=bool)
        self._previous = self._replay.state["x"] if self._replay else plan.agents["start"]
        self._held_round = np.zeros(len(plan.network.sender), dtype=np.int64)
        self._held = np.full((len(plan.network.sender), plan.dimension), np.nan)

    def begin_at(self, start: Start) -> None:
        self._previous, self._was_present[:] = self._previous.copy(), False
        for agents, checkpoint in start.checkpoints:
            rows, links = slice(agents.start, agents.stop), self._network.links_into(agents)
            self._previous[rows], self._was_present[rows] = checkpoint.previous, checkpoint.round == start.round
            self._held[links], self._held_round[links] = checkpoint.heard["x"], checkpoint.used_round
        if self._replay:
            self._replay.begin_at(start)

    def check(self, trace: Trace) -> None:
        present, receiver = trace.present, self._network.receiver
        used = np.vstack([self._held_round, self._check_order(trace, present[:, receiver])])
        heard, x = self._heard(trace, used[1:]), filled(self._plan, trace.decisions)
        follows = present & np.vstack([self._was_present, present[:-1]])
        agents, known = np.arange(present.shape[1]), follows
        if self._costs:
            costs = self._costs.values(trace.rounds, x, self._previous)
        if self._replay:
            expected = self._replay.play(trace, follows, heard, used)
            known = expected.known & present
            if self._costs:
                self._compare("decision", trace, trace.decisions, expected.decisions, known, agents)
                priced = follows if self._plan.design.problem.remembers else present
                self._compare("cost", trace, trace.costs[..., None], costs[..., None], priced, agents)
            self._compare("multiplier", trace, trace.duals, expected.duals, known[:, receiver], receiver)
            for finding, count in expected.disagreements:
                self.verdict.disagree(finding, count)
        if self._plan.design.constraint.always:
            self._check_always(trace, x, follows)
        self._was_present, self._previous = present[-1], x[-1]
        self.verdict.checked += int(known.sum())
        self.verdict.unchecked += int((present & ~known).sum())

    def _check_always(self, trace: Trace, x: Array, follows: Array) -> None:
        """This needs only the decisions, so it is checked even where the costs are not known."""
        network, constraint, present = self._network, self._plan.design.constraint, trace.present
        g, _ = constraint.evaluate(x[:, network.receiver], x[:, network.sender], self._plan.coupling)
        both = present[:, network.receiver] & present[:, network.sender] & network.into_first
        for k, link in (found := np.argwhere((g.max(axis=2) > TOLERANCE) & both))[:1].tolist():
            where = f"link {network.describe_link(link)}, round {trace.rounds[k]}"
            self.verdict.disagree(f"{where}: the constraint is broken, by {g[k, link].max():.3g}", len(found))
        moves = norm(np.diff(x, axis=0, prepend=self._previous[None]))[..., 0]
        too_far = follows & (moves > (constraint.speed or 0) + TOLERANCE) & (np.array(trace.rounds) > 1)[:, None]
        for k, agent in (found := np.argwhere(too_far))[:1].tolist():
            where = f"agent {network.names[agent]!r}, round {trace.rounds[k]}"
            self.verdict.disagree(f"{where}: it moved {moves[k, agent]:.6g}, beyond its speed", len(found))

    def _check_order(self, trace: Trace, listening: Array) -> Array:
        """Check which rounds were used, and return them, carried across the receiver's missing rounds."""
        due, used = self._timetable.due(trace.rounds), trace.used_round
        held = np.maximum.accumulate(np.vstack([self._held_round, np.minimum(used, due.round)]))
        offset = held[1:] + self._timetable.lag - trace.rounds.start
        unsent = np.take_along_axis(due.dropped | ~due.scheduled, offset.clip(0, len(used) - 1), axis=0)
        dropped = unsent & (offset >= 0) & (held[1:] > 1)
        for wrong, why in (
            (used > due.round, "from the future"),
            (used < held[:-1], "older than one it held"),
            (dropped, "that its sender dropped"),
        ):
            for k, link in (found := np.argwhere(wrong & listening))[:1].tolist():
                where = f"link {self._network.describe_link(link)}, round {trace.rounds[k]}"
                self.verdict.disagree(f"{where}: used round {used[k, link]}, a decision {why}", len(found))
        return held[1:]

    def _heard(self, trace: Trace, used: Array) -> Array:
        """The decision behind each entry of `used`, [T, m, d]. NaN if its sender never stored it."""
        sender, first = self._network.sender, trace.rounds.start
        rounded = self._plan.design.messages.rounded
        heard = rounded(trace.decisions[(used - first).clip(0), sender])
        heard = np.where((used == self._held_round)[..., None], self._held, heard)
        for round in np.unique(used[(used < first) & (used != self._held_round)]).tolist():
            late = rounded(self._read(range(round, round + 1)).decisions[0, sender])
            heard = np.where((used == round)[..., None], late, heard)
        self._held_round, self._held = used[-1], heard[-1]
        return heard

    def _compare(self, what: str, trace: Trace, stored: Array, expected: Array, known: Array, owner: Array) -> None:
        wrong = differs(stored, expected) & known[..., None]
        for k, row, column in np.argwhere(wrong)[:1].tolist():
            self.verdict.disagree(
                f"agent {self._network.names[owner[row]]!r}, round {trace.rounds[k]}: the stored {what} is "
                f"{stored[k, row, column]:.12g}, but should be {expected[k, row, column]:.12g}",
                int(wrong.any(axis=-1).sum()),
            )
