"""Learners with messages and state of their own, over real sockets."""

import asyncio
import os
import signal

import numpy as np
import pytest

from own_learners import Momentum, Ridge, Talkative
from saddlenet import Experiment, InputError, Learner
from saddlenet.experiment.planning import make_plan
from saddlenet_agent import LiveAgent
from saddlenet_coordinator import Run, resume, run, simulate
from support import FIXTURES, assert_same_run, forge, free_port, simulated, small, under_way, write_experiment

RIVALS = ["dual-exchange", "virtual-queue", "exponential-penalty", "admm", "diffusion"]
GRAPH = {"kind": "grid", "agents": 5}


class SlowsHalfWay(Learner):
    def learn(self, state, gradient, inbox, world):
        return {"x": world.domain.descend(state["x"], gradient * (0.1 if inbox.round < 0.7 * world.rounds else 0.01))}


def with_learner(learner, **changes):
    return Experiment(small(rounds=60, graph=GRAPH) | changes).replace({"algorithm.kind": learner})


@pytest.mark.parametrize("learner", [*RIVALS, "hierarchical", Talkative(bulk=100), Ridge(), Momentum()])
def test_over_udp_with_loss_it_equals_its_simulation_and_verifies(learner, tmp_path):
    real, alike = (play(with_learner(learner), tmp_path / play.__name__) for play in (run, simulate))
    assert_same_run(real.arrays(), alike.arrays())
    for each in (real, alike):
        verdict = each.verify()
        assert (verdict.findings, verdict.checked, verdict.unchecked) == ([], 5 * 60, 0)
    sent, predicted = real.summary["datagrams"], alike.summary["datagrams"]
    assert sent["sent"] == predicted["sent"]
    assert sent["bytes"] == predicted["bytes"] + 39 * (sent["markers"] - sent["injected_drops"])


def test_bytes_are_those_of_the_datagrams(tmp_path):
    counts = simulate(with_learner("admm", links={}), tmp_path).summary["datagrams"]
    assert counts["bytes"] == 59 * 10 * (39 + 4 + 8 * 6)


@pytest.mark.parametrize("name", ["state.mass", "state.arrivals", "heard.echo"])
def test_state_is_stored_only_in_checkpoints_and_verified_there(name, tmp_path):
    result = simulate(with_learner(Talkative(bulk=1000), rounds=300), tmp_path)
    assert (tmp_path / "run.sqlite").stat().st_size < 8 * 3000 * 5 * 10
    forge(tmp_path, 0, 256, lambda arrays, _: arrays[f"checkpoint.{name}"][3:4].fill(0.5))
    assert f"the checkpoint before round 257: `{name}` is not as replayed" in result.verify().findings[0]


@pytest.mark.parametrize(
    ("play", "learner"), [(simulate, Talkative(bulk=60)), (run, Talkative()), (run, "hierarchical")]
)
def test_more_rounds_go_on_as_if_they_had_been_planned(play, learner, tmp_path):
    longer = resume(play(with_learner(learner), tmp_path / "a"), rounds=90)
    assert_same_run(longer.arrays(), simulate(with_learner(learner, rounds=90), tmp_path / "b").arrays())
    assert (longer.summary["status"], longer.verify().ok) == ("complete", True)


@pytest.mark.parametrize(
    ("learner", "words"),
    [
        ("admm", "--start-from"),
        (Momentum(horizon=True), "depend on the number"),
        (SlowsHalfWay, "depend on the number"),
    ],
)
def test_a_learner_with_a_horizon_gets_no_more_rounds(learner, words, tmp_path):
    with pytest.raises(InputError, match=words):
        resume(simulate(with_learner(learner), tmp_path), rounds=90)
    assert Run(tmp_path).summary["planned_rounds"] == 60


def test_a_run_with_late_messages_verifies(tmp_path):
    result = run(with_learner(Talkative(), rounds=400, pacing={"kind": "slotted", "period_ms": 1}), tmp_path)
    assert (result.verify().findings, result.verify().checked) == ([], 5 * 400)


@pytest.mark.system
def test_after_an_agent_is_killed_the_others_are_verified_again_from_their_checkpoints(tmp_path, start):
    algorithm = {"kind": "custom", "class": "own_learners:Talkative"}
    path = write_experiment(
        tmp_path, small(rounds="endless", graph=GRAPH, algorithm=algorithm, pacing={"timeout_ms": 500})
    )
    process = start("run", path, "--out", tmp_path / "run", env=os.environ | {"PYTHONPATH": str(FIXTURES)})
    os.kill(under_way(tmp_path / "run")["agents"][0]["pid"], signal.SIGKILL)
    under_way(tmp_path / "run", under_way(tmp_path / "run")["rounds"] + 1500)
    process.send_signal(signal.SIGINT)
    process.ends_with(130)
    verdict = Run(tmp_path / "run").verify()
    assert verdict.findings == []
    assert verdict.unchecked <= 4 * 3 * 256 < verdict.checked


@pytest.mark.parametrize("learner", [Talkative(), Ridge(), "admm", "hierarchical"])
async def test_live_agents_play_the_simulated_run(learner):
    experiment = with_learner(learner, problem={"kind": "least-squares"}, graph={"kind": "ring", "agents": 3})
    plan, peers = make_plan(experiment), {name: f"127.0.0.1:{free_port()}" for name in "012"}
    features, targets, _ = plan.design.problem.rows(plan.agents)(range(1, 61))

    async def program(k):
        decisions = []
        async with LiveAgent(
            str(k), experiment=experiment.replace({"problem": {"kind": "live", "dimension": 3}}), peers=peers
        ) as agent:
            async for turn in agent:
                row, target = features[turn.round - 1, k], targets[turn.round - 1, k]
                decisions.append(turn.decision)
                if plan.design.algorithm.needs_rows:
                    turn.report(features=row, target=target)
                else:
                    turn.report(2 * (row @ turn.decision - target) * row)
        return decisions

    played = await asyncio.gather(*map(program, range(3)))
    np.testing.assert_allclose(np.swapaxes(played, 0, 1), simulated(plan)["decisions"], rtol=0, atol=1e-9)
