"""Agents inside users' own programs."""

import asyncio
import json
import shutil
import sys

import numpy as np
import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet_agent import LiveAgent
from saddlenet_coordinator import Run
from support import ROOT, free_port, plan_of, simulated, small, summary_of, write_experiment

NAMES = ["0", "1", "2"]


def twins(feedback):
    """A generated experiment, and the live one whose programs will play the same costs."""
    document = small(rounds=80, graph={"kind": "complete", "agents": 3}, algorithm={"feedback": feedback})
    return plan_of(document), document | {"problem": {"kind": "live", "dimension": 3}}


def addresses(names):
    return {name: f"127.0.0.1:{free_port()}" for name in names}


async def program(plan, name, **options):
    problem, decisions = plan.design.problem, []
    source = problem.source(plan.block_of(int(name)).agents)
    async with LiveAgent(name, **options) as agent:
        async for turn in agent:
            terms = tuple(term[0, 0] for term in source(range(turn.round, turn.round + 1)))
            decisions.append(turn.decision)
            if plan.design.algorithm.feedback == "bandit":
                turn.report(values=[problem.value(probe, terms) for probe in turn.probes])
            else:
                turn.report(problem.gradient(turn.decision, terms), cost=problem.value(turn.decision, terms))
    return decisions


@pytest.mark.parametrize("feedback", ["full", "bandit"])
async def test_live_agents_with_no_coordinator_play_the_simulated_run(feedback):
    (plan, live), peers = twins(feedback), addresses(NAMES)
    absent = {"coordinator": f"127.0.0.1:{free_port()}"} if feedback == "full" else {}
    played = await asyncio.gather(
        *(program(plan, n, experiment=Experiment(live), peers=peers, **absent) for n in NAMES)
    )
    np.testing.assert_allclose(np.swapaxes(played, 0, 1), simulated(plan)["decisions"], rtol=0, atol=1e-9)


async def test_live_agents_report_to_a_coordinator(tmp_path, start):
    (plan, live), address, out = twins("full"), f"127.0.0.1:{free_port()}", tmp_path / "run"
    coordinator = start("run", write_experiment(tmp_path, live), "--out", out, "--listen", address)
    await asyncio.gather(*(program(plan, name, coordinator=address) for name in NAMES))
    coordinator.ends_with(0)
    for name in ("decisions", "costs"):
        np.testing.assert_allclose(Run(out).arrays()[name], simulated(plan)[name], rtol=0, atol=1e-9)
    assert "only the agents' own programs know the costs" in summary_of(out)["regret_note"]
    assert Run(out).verify().ok


async def test_a_restarted_program_rejoins_at_the_current_round():
    problem = {"kind": "live", "dimension": 1}
    experiment = Experiment({"rounds": "endless", "problem": problem, "algorithm": {"kind": "adaptive"}})

    async def play(name, turns, peers=addresses("ab")):  # noqa: B008
        async with LiveAgent(name, experiment=experiment, peers=peers) as agent:
            async for turn in agent:
                if not (turns := turns - 1):
                    return turn.round
                turn.report([0.0])
        return None

    steady = asyncio.create_task(play("a", 10**9))
    assert await play("b", 50) == 50
    assert 50 < await play("b", 1) <= 52
    steady.cancel()
    await asyncio.wait([steady])


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda turn: None, "round 1 was not reported"),
        (lambda turn: turn.report([1.0]), "as 2 finite number"),
        (lambda turn: turn.report([1.0, np.nan]), "as 2 finite number"),
        (lambda turn: turn.report(values=[1, 2]), "report `gradient` alone"),
        (lambda turn: turn.probes, "only bandit feedback has probes"),
        (lambda turn: [turn.report([0, 0]), turn.report([0, 0])], "already reported"),
    ],
)
async def test_a_programs_mistake_is_named(act, words):
    experiment = Experiment({"problem": {"kind": "live", "dimension": 2}})
    with pytest.raises(InputError, match=words):  # noqa: PT012
        async with LiveAgent("a", experiment=experiment, peers=addresses("a")) as agent:
            async for turn in agent:
                act(turn)


async def test_an_absent_coordinator_is_not_waited_for_without_end():
    with pytest.raises(RunError, match="no coordinator"):
        await program(twins("full")[0], "0", coordinator=f"127.0.0.1:{free_port()}", wait_s=0.2)


def test_the_three_programs_of_the_example_cooperate(tmp_path, start):
    folder, rooms = shutil.copytree(ROOT / "examples/live", tmp_path / "live"), ["kitchen", "office", "cellar"]
    (folder / "peers.json").write_text(json.dumps(addresses(rooms)))
    programs = [start(folder / f"{room}.py", command=[sys.executable]) for room in rooms]
    kitchen, office, cellar = (float(program.ends_with(0).split()[-1]) for program in programs)
    # Alone they would settle at 20, 24 and 12.
    assert office > kitchen > 19
    assert 1 < office - cellar < 3
