"""A whole run in one process: the daemons' learner and costs, with every agent in one block."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from saddlenet.core.arrays import spans
from saddlenet.core.errors import CostError
from saddlenet.engine.costs import Costs
from saddlenet.engine.records import Batch, Checkpoint, Trace, stack_states
from saddlenet.engine.stepper import Stepper
from saddlenet.experiment.plan import Plan


def simulate(plan: Plan, checkpoint: Checkpoint | None = None, last: int | None = None) -> Iterator[Batch]:
    """Play the plan span by span, from round 1 or a checkpoint. The only loss is the injected loss."""
    simulator = _Simulator(plan)
    at = checkpoint or Checkpoint.first(simulator.learner.start())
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
        self.learner = Stepper(plan)
        self._costs = Costs(plan)
        self._drops = plan.design.links.drops(plan.loss)
        self._sender = plan.network.sender

    @np.errstate(all="ignore")  # `Costs` names the agent and the round instead.
    def play(self, at: Checkpoint, rounds: range) -> Batch:
        (agents, dimension), links = at.state.x.shape, len(self._sender)
        # Drops do not depend on decisions, so which decision each link supplies is known in advance.
        dropped = self._drops(rounds)
        numbers = np.arange(rounds.start, rounds.stop)[:, None]
        used_round = np.maximum.accumulate(np.where(dropped, at.used_round, numbers))
        # The pool holds what was heard before this span, then this span's decisions.
        pool = np.empty((links + len(rounds) * agents, dimension))
        pool[:links] = at.heard
        decisions = pool[links:].reshape(len(rounds), agents, dimension)
        age = used_round - rounds.start
        places = np.where(age < 0, np.arange(links), age * agents + (links + self._sender))

        stale = (used_round < self.learner.oldest_usual(numbers)).any(axis=1).tolist()
        state, previous, states = at.state, at.previous, []
        for k, round in enumerate(rounds):
            states.append(state)
            decisions[k] = state.x
            heard = pool.take(places[k], 0)
            gradient = self._costs.feedback(round, state.x, previous)
            update = partial(self.learner.update_stale, round, used_round[k]) if stale[k] else self.learner.update
            state, previous = update(state, gradient, heard), state.x

        _, duals, memory = stack_states(states)
        trace = Trace(rounds, decisions, self._costs.values(rounds, decisions, at.previous), memory, used_round, duals)
        injected = int(np.count_nonzero(dropped))
        traffic = Counter(sent=(len(rounds) - (1 in rounds)) * links - injected, injected_drops=injected)
        return Batch(trace, Checkpoint(rounds.stop, state, previous, heard, used_round[-1]), traffic)
