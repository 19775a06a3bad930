"""Fewer messages, shorter numbers and a lag change nothing about exactness."""

import asyncio
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saddlenet import Experiment
from saddlenet.experiment.messages import Messages
from saddlenet_agent import LiveAgent
from saddlenet_coordinator import Run, resume, run, simulate
from saddlenet_coordinator.reports.plan_text import explain_settings
from saddlenet_protocol.datagrams import MessageForm
from saddlenet_protocol.run_codec import RunCodec
from support import assert_same_run, forge, free_port, plan_of, simulated, small

LESS = {"messages": {"share": 0.1, "precision": "float32"}, "pacing": {"lag": 8}}


@given(st.floats(0.001, 1), st.integers(0, 2**64 - 1), st.integers(2, 10**12 - 3000))
def test_both_forms_of_the_schedule_agree_and_keep_the_share(share, key, first):
    schedule, rounds = Messages(share=share).schedule(), np.arange(first, first + 2500)
    sends = rounds[schedule.sends(np.array(phase := schedule.phase(key)), rounds)].tolist()
    assert [schedule.next_after(phase, round) for round in (first - 1, *sends[:-1])] == sends
    assert len(sends) == pytest.approx(2500 * share, abs=1.01)
    assert np.diff(sends).max() <= schedule.gap + 1


def test_a_decision_of_three_float32_fits_the_slowest_lorawan_rate():
    sender, receiver = (RunCodec([b"key"], b"run-name", name, MessageForm(3, number_bytes=4)) for name in "ab")
    receiver.expect(["a"])
    sent = np.array([0.1, -1e300, 1e-60])
    (datagram,) = sender.encode_message(10**12, sent.tobytes())
    assert len(datagram) == 51
    arrived = receiver.read(receiver.open(datagram)[1])[3]
    assert arrived == Messages(precision="float32").rounded(sent).tobytes()
    assert struct.unpack("3d", arrived) == (float(np.float32(0.1)), float(np.finfo(np.float32).min), 0)


def test_with_a_lag_each_step_uses_the_rounded_decision_of_so_many_rounds_before():
    document = {"rounds": 12, "problem": {"kind": "logistic"}, "graph": {"kind": "complete", "agents": 2}}
    keys = {"constraint": {"kind": "distance", "limit": 0.0}, "algorithm": {"delta": 0.0}, "pacing": {"lag": 3}}
    records = simulated(plan_of(document | keys | {"messages": {"precision": "float32"}}))
    used, x = records["used_round"][:, 0], records["decisions"]
    assert used.tolist() == [1, 1, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    gaps = np.linalg.norm(x[:, 0] - x[used - 1, 1].astype(np.float32), axis=1)
    np.testing.assert_allclose(records["duals"][1:, 0, 0], np.cumsum(gaps)[:-1] / np.sqrt(12), rtol=1e-13)


@pytest.mark.parametrize(
    "changes",
    [
        LESS,
        {"messages": {"share": 0.37}, "algorithm": {"kind": "dual-exchange"}, "links": {"kind": "bursty"}},
        LESS | {"algorithm": {"kind": "hierarchical"}},
        {"pacing": {"lag": 40}, "algorithm": {"kind": "admm"}, "constraint": {"always": True}},
    ],
    ids=["paper's", "dual-exchange", "hierarchical", "admm"],
)
def test_a_run_equals_its_simulation_and_verifies(changes, tmp_path):
    experiment = Experiment(small(**changes))
    real, expected = run(experiment, tmp_path / "run"), simulate(experiment, tmp_path / "simulated")
    assert_same_run(real.arrays(), expected.arrays())
    verdict, counts = real.verify(), real.summary["datagrams"]
    assert (verdict.findings, verdict.unchecked, real.summary["warnings"]) == ([], 0, expected.summary["warnings"])
    assert (counts["lost"], counts["late"], counts["sent"]) == (0, 0, expected.summary["datagrams"]["sent"])
    predicted = dict(explain_settings(plan_of(small(**changes))))["traffic"].split()[3].replace(",", "")
    assert expected.summary["datagrams"]["bytes"] / 5 / 300 == pytest.approx(float(predicted), rel=0.1)


@pytest.mark.parametrize("play", [run, simulate])
@pytest.mark.parametrize("messages", [{}, {"share": 0.3, "precision": "float32"}])
def test_messages_in_flight_survive_a_resume(play, messages, tmp_path):
    experiment = Experiment(small(rounds=60, algorithm={"kind": "hierarchical"}, messages=messages, pacing={"lag": 5}))
    play(experiment.replace({"rounds": 31}), tmp_path / "run")
    resumed = resume(tmp_path / "run", rounds=60)
    assert_same_run(resumed.arrays(), simulate(experiment, tmp_path / "whole").arrays())
    assert resumed.verify().ok


def test_verify_sees_a_message_that_was_not_due_or_not_sent(tmp_path):
    simulate(Experiment(small(rounds=50, links={}, **LESS)), tmp_path / "run")
    forge(
        tmp_path / "run", 0, 30, lambda arrays, first: arrays["trace.used_round"][29:31].__setitem__(..., [[29], [23]])
    )
    findings = " ".join(Run(tmp_path / "run").verify().findings)
    assert "a decision from the future" in findings
    assert "that its sender dropped" in findings


async def test_live_agents_play_the_simulated_run():
    document = small(rounds=60, graph={"kind": "complete", "agents": 3}, **LESS)
    plan, peers = plan_of(document), {name: f"127.0.0.1:{free_port()}" for name in "012"}
    experiment, problem = Experiment(document | {"problem": {"kind": "live", "dimension": 3}}), plan.design.problem

    async def program(name):
        source, decisions = problem.source(plan.block_of(int(name)).agents), []
        async with LiveAgent(name, experiment=experiment, peers=peers) as agent:
            async for turn in agent:
                decisions.append(turn.decision)
                terms = tuple(term[0, 0] for term in source(range(turn.round, turn.round + 1)))
                turn.report(problem.gradient(turn.decision, terms))
        return decisions

    played = await asyncio.gather(*map(program, peers))
    np.testing.assert_allclose(np.swapaxes(played, 0, 1), simulated(plan)["decisions"], rtol=0, atol=1e-9)
