"""A whole run in one process: the daemons' learner and costs, with every agent in one block."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from saddlenet.core.arrays import spans
from saddlenet.core.errors import CostError
from saddlenet.engine.costs import Costs
from saddlenet.engine.delivery import Delivery, arrivals
from saddlenet.engine.records import Batch, Checkpoint, Trace
from saddlenet.engine.stepper import Stepper, never_heard
from saddlenet.engine.timetable import Timetable
from saddlenet.experiment.plan import Plan
from saddlenet.learners.interface import Inbox


def simulate(plan: Plan, checkpoint: Checkpoint | None = None, last: int | None = None) -> Iterator[Batch]:
    """Play the plan span by span, from round 1 or a checkpoint. The only loss is the injected loss."""
    simulator = _Simulator(plan)
    at = checkpoint or Checkpoint.first(plan, simulator.stepper.start())
    for rounds in _stretches(plan, range(at.round, (last or plan.design.rounds) + 1)):
        failure = None
        while rounds:
            try:
                batch = simulator.play(at, rounds)
            except CostError as error:  # Keep the rounds before it.
                failure, rounds = error, range(rounds.start, error.round)
            else:
                yield batch
                at = batch.checkpoint
                break
        if failure:
            raise failure


def _stretches(plan: Plan, rounds: range) -> Iterator[range]:
    """The plan's spans, cut again wherever a thinned run stores a checkpoint."""
    every = plan.design.record_every
    for span in spans(rounds, plan.span):
        yield from spans(span, every) if every > 1 else [span]


class _Simulator:
    def __init__(self, plan: Plan) -> None:
        self.stepper = Stepper(plan)
        self._delivery = Delivery(plan, self.stepper.sums) if plan.layout.parts else None
        self._costs = Costs(plan)
        self._timetable = Timetable(plan)
        self._sending = Timetable(plan, lag=0) if self._timetable.lag else None
        self._is_plain = not self._timetable.lag and plan.design.messages.precision == "float64"
        self._sender = plan.network.sender

    @np.errstate(all="ignore")  # `Costs` names the agent and the round instead.
    def play(self, at: Checkpoint, rounds: range) -> Batch:
        (agents, dimension), links = at.state["x"].shape, len(self._sender)
        # Drops do not depend on decisions, so which decision each link supplies is known in advance.
        due, steps = self._timetable.due(rounds), np.arange(len(rounds))[:, None]
        arrived_at = np.maximum.accumulate(np.where(due.scheduled & ~due.dropped, steps, -1))
        used_round = np.where(arrived_at < 0, at.used_round, due.round[arrived_at, 0])
        # The pool holds what was heard before this span, then the decisions that fall due in it.
        pool = np.empty((links + len(rounds) * agents, dimension))
        pool[:links] = at.heard["x"]
        arriving = pool[links:].reshape(len(rounds), agents, dimension)
        decisions = arriving if self._is_plain else np.empty_like(arriving)
        places = np.where(arrived_at < 0, np.arange(links), arrived_at * agents + (links + self._sender))

        used = np.vstack([at.used_round, used_round], dtype=float)
        all_heard, stepper, delivery = used_round[0].all(), self.stepper, self._delivery
        duals = np.empty((len(rounds), *at.state["duals"].shape))
        state, previous, parts = at.state, at.previous, delivery.kept(at.heard) if delivery else {}
        for k, round in enumerate(rounds):
            x = decisions[k] = state["x"]
            duals[k] = state["duals"]
            feedback = self._costs.feedback(round, x, previous)
            state, now, before = stepper.observe(state, feedback), used[k + 1], used[k]
            sent = state
            if not self._is_plain:
                sent = stepper.arriving(state, round)
                arriving[k] = sent["x"]
            if delivery:
                parts = delivery.deliver(delivery.kept(parts), sent, arrivals(now, before))
            inbox = Inbox(round, now, before, pool.take(places[k], 0), parts, None if all_heard else never_heard(now))
            state, previous = stepper.learn(state, feedback, inbox), x

        trace = Trace(rounds, decisions, self._costs.values(rounds, decisions, at.previous), used_round, duals)
        heard = {"x": inbox.x} | (delivery.kept(parts) if delivery else {})
        _, scheduled, dropped = self._sending.due(rounds) if self._sending else due
        injected, greeted = int(np.count_nonzero(dropped)), 1 in rounds and not stepper.observes
        traffic = Counter(sent=int(np.count_nonzero(scheduled)) - greeted * links - injected, injected_drops=injected)
        return Batch(trace, Checkpoint(rounds.stop, state, previous, heard, used_round[-1]), traffic)
