"""Holds a learner to the rules on which simulation, daemons, `verify` and `resume` rely."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, norm, pack, unpack
from saddlenet.core.errors import InputError, RunError, listing
from saddlenet.core.settings import Setup
from saddlenet.core.text import log
from saddlenet.custom.learner import CustomLearner
from saddlenet.engine.packed import PackedCosts, PackedStepper
from saddlenet.engine.records import Checkpoint
from saddlenet.engine.simulator import simulate
from saddlenet.engine.stepper import Stepper
from saddlenet.experiment.messages import Messages
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.pacing import LockstepPacing
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.links.random import Fixed
from saddlenet.problems.regression import LeastSquares, Logistic

AGENTS = 8
ROUNDS = 30
LOSS = 0.3
TOLERANCE = 1e-9

PASSED = "pure, inside the domain, finite, the same for one agent as for all, and the same after a checkpoint"

_GRAPH = {"kind": "grid", "agents": 6}
_TRIALS = (
    {"rounds": 100, "problem": {"kind": "logistic"}, "graph": _GRAPH, "constraint": {"limit": 0.2}},
    {
        "rounds": 100,
        "problem": {"kind": "least-squares", "dimension": 2},
        "graph": _GRAPH,
        "constraint": {"kind": "budget"},
        "domain": {"kind": "box", "low": 0.0, "high": 0.3},
    },
)


def check_learner(learner: Any, experiment: Experiment | None = None) -> None:
    """Raise `InputError`, with the cause, unless a learner keeps the rules.

    It must be pure, stay inside the domain, stay finite, step one agent as it steps all, and go on from a
    checkpoint as if it had not stopped. `learner` is an instance, a class, or the name of a kind. It is tried for a
    few lossy rounds, on a few agents of `experiment` or else on two small problems.
    """
    changes = {"algorithm.kind": learner} | ({"constraint.always": True} if learner == "full-speed" else {})
    for trial in [experiment] if experiment else map(Experiment, _TRIALS):
        check_plan(make_plan(trial.replace(changes)))


def check_plan(plan: Plan) -> None:
    algorithm, small = plan.design.algorithm, _in_small(plan)
    name = algorithm.reference if isinstance(algorithm, CustomLearner) else algorithm.kind
    try:
        with np.errstate(all="ignore"):
            fault = next(_faults(small), None)
    except RunError as error:
        raise InputError(f"the learner {name} fails a short trial: {error}") from None
    if fault:
        raise InputError(f"the learner {name} {fault}")
    if isinstance(algorithm, CustomLearner) and (idle := _sent_but_never_set(small)):
        log.warning(
            f"warning: the learner {name} sends {listing(idle)}, but never changed it in a short trial. "
            "Return it from `observe` or `learn`, and check how those are spelled."
        )


@np.errstate(all="ignore")
def _sent_but_never_set(plan: Plan) -> list[str]:
    sent = [name for name in (*plan.layout.to_all, *plan.layout.to_each) if name not in ("x", "duals")]
    ends = (list(simulate(_fresh(plan), last=min(last, plan.design.rounds)))[-1] for last in (ROUNDS, 1))
    states = [Stepper(plan).start(), *(batch.checkpoint.state for batch in ends)] if sent else []
    return [repr(name) for name in sent if all(np.array_equal(state[name], states[0][name]) for state in states)]


def _faults(plan: Plan) -> Iterator[str]:
    rounds, used = min(ROUNDS, plan.design.rounds), _fresh(plan)
    first = _decisions(used, rounds)
    if not np.isfinite(first).all():
        yield "gives a decision that is not finite. Check the scale of the data, or lower its step."
    if where := _difference(plan, first, _decisions(used, rounds)):
        yield (
            f"is not pure: played twice, it differs {where}. Keep what changes in the declared state, not in `self`, "
            "and draw no random numbers."
        )
    domain = bandit.domain if (bandit := plan.bandit()) else plan.design.domain
    if where := _difference(plan, first[1:], domain.descend(first[:-1], first[:-1] - first[1:]), 2):
        yield f"leaves the domain {where}. End each step with world.domain.descend(x, step)."
    if where := _difference(plan, first, _decisions(plan, rounds, stop_at=rounds // 2)):
        yield f"does not go on the same from a checkpoint: it differs {where}. Declare all that it keeps as state."
    if where := _difference(plan, first, _one_by_one(plan, rounds)):
        yield (
            f"steps one agent differently from all: it differs {where}. A daemon holds only its own agent, so never "
            "reduce over the first axis. Sum over links with world.sum_over_links."
        )


def _in_small(plan: Plan) -> Plan:
    """A few agents that hang together, on lossy links, with costs that stand in for any that are withheld."""
    chosen = [int(plan.network.degrees.argmax())]
    for agent in chosen:
        chosen += [other for other in plan.network.neighbours(agent)[:3] if other not in chosen][: AGENTS - len(chosen)]
    small = plan.among(np.sort(chosen))
    setup, design, agents = Setup(plan.design.seed, plan.design.code.folder or Path()), plan.design, small.agents
    design = design.changed(links=Fixed(drop=LOSS), record_every=1, messages=Messages(), pacing=LockstepPacing())
    if design.problem.withheld:
        design = design.changed(
            problem=(Logistic if design.problem.has_labels else LeastSquares)(dimension=plan.dimension)
        )
        agents = agents | design.problem.prepare(setup, small.network, agents["key"])
    loss = design.links.prepare(setup, small.network, design.rounds)
    return replace(small, design=design, agents=agents, loss=loss, span=min(plan.span, ROUNDS))


def _fresh(plan: Plan) -> Plan:
    """The plan as another process would have it: with a learner that has not been used."""
    algorithm = plan.design.algorithm.model_copy()
    if isinstance(algorithm, CustomLearner):
        with suppress(TypeError):  # It holds something that cannot be copied.
            vars(algorithm)["instance"] = copy.deepcopy(algorithm.instance)
    return replace(plan, design=plan.design.changed(algorithm=algorithm))


def _decisions(plan: Plan, rounds: int, stop_at: int = 0) -> Array:
    """[rounds + 1, n, d]. With `stop_at`, two learners play: one up to that round, and one from its checkpoint."""
    batches, at = [], None
    if stop_at:
        batches = list(simulate(_fresh(plan), last=stop_at))
        at = Checkpoint.from_arrays(stop_at + 1, unpack(pack(batches[-1].checkpoint.to_arrays())))
        plan = _fresh(plan)
    batches += simulate(plan, at, rounds)
    return np.concatenate([*(batch.trace.decisions for batch in batches), batches[-1].checkpoint.state["x"][None]])


def _one_by_one(plan: Plan, rounds: int) -> Array:
    """Like `_decisions`, with each agent stepped as a daemon steps it."""
    network, drops = plan.network, plan.design.links.drops(plan.loss)(range(1, rounds + 1))
    blocks = [_fresh(plan).block_of(agent) for agent in range(len(network.names))]
    steppers, costs = list(map(PackedStepper, blocks)), list(map(PackedCosts, blocks))
    previous = states = [stepper.pack(stepper.start) for stepper in steppers]
    heard, used, played = [b""] * len(network.sender), [0] * len(network.sender), [states]
    for round in range(1, rounds + 1):
        feedback = [each.packed_feedback(round, *pair) for each, *pair in zip(costs, states, previous, strict=True)]
        previous, before = states, used.copy()
        states = [stepper.observe(*pair) for stepper, *pair in zip(steppers, states, feedback, strict=True)]
        for link in np.flatnonzero(~drops[round - 1]).tolist():
            sender = network.sender[link]
            message, place = steppers[sender].message(states[sender]), network.reverse[link] - network.offsets[sender]
            heard[link], used[link] = message if isinstance(message, bytes) else message[place], round
        for agent, stepper in enumerate(steppers):
            own = network.links_into(range(agent, agent + 1))
            given = (states[agent], feedback[agent], b"".join(heard[own]))
            states[agent] = stepper.learn(round, used[own], before[own], *given)
        played.append(states)
    return np.array([[np.frombuffer(state, count=plan.dimension) for state in each] for each in played])


def _difference(plan: Plan, first: Array, second: Array, first_round: int = 1) -> str | None:
    """Where two series of decisions first part, in words."""
    for k, agent in np.argwhere(~(norm(first - second) <= TOLERANCE * (1 + norm(first)))[..., 0])[:1].tolist():
        return f"at agent {plan.network.names[agent]!r} in round {first_round + k}"
    return None
