"""Constraints that hold in every round, over real sockets."""

import asyncio
import os
import signal

import numpy as np
import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet_agent import LiveAgent
from saddlenet_agent.fleet import plan as member_plan
from saddlenet_coordinator import Run, run, simulate
from support import assert_same_run, forge, free_port, under_way, write_experiment

ROBOTS = {
    "rounds": 60,
    "problem": {"kind": "robots", "radius": 10.0},
    "graph": {"agents": 4},
    "constraint": {"always": True},
    "links": {"kind": "fixed", "drop": 0.3},
}


def test_a_run_equals_its_simulation_and_verify_sees_a_collision(tmp_path):
    real = run(Experiment(ROBOTS), tmp_path / "run")
    assert_same_run(real.arrays(), simulate(Experiment(ROBOTS), tmp_path / "simulated").arrays())
    assert real.verify().ok
    other = real.arrays()["decisions"][19, 1]
    forge(tmp_path / "run", 0, 20, lambda arrays, first: np.copyto(arrays["trace.decisions"][20 - first], other))
    findings = " ".join(Run(tmp_path / "run").verify().findings)
    assert "round 20: the constraint is broken, by 4" in findings
    assert "beyond its speed" in findings


@pytest.mark.system
def test_a_restarted_daemon_goes_on_from_where_its_neighbours_last_saw_it(tmp_path, start):
    address, out = f"127.0.0.1:{free_port()}", tmp_path / "run"
    far = {"rounds": 400, "problem": {"kind": "robots", "radius": 300.0}, "graph": {"agents": 2}, "links": {}}
    path = write_experiment(tmp_path, ROBOTS | far | {"pacing": {"kind": "slotted", "period_ms": 10}})
    start("agent", "--coordinator", address, "--count", 2)
    coordinator = start("run", path, "--out", out, "--listen", address)
    os.kill(under_way(out)["agents"][0]["pid"], signal.SIGKILL)
    coordinator.ends_with(3)
    arrays = Run(out).arrays()
    x, used = arrays["decisions"][:, 0], arrays["used_round"][:, 1]
    gap = np.flatnonzero(np.isnan(x[:, 0]))
    # It moved by 1 in each round until it was last heard, though those rounds were never stored.
    assert np.linalg.norm(x[gap[-1] + 1] - x[0]) == pytest.approx(used[gap[-1] - 1] - 1, abs=1.5)
    assert Run(out).verify().ok


LIVE = {
    "rounds": "endless",
    "problem": {"kind": "live", "dimension": 2},
    "constraint": {"kind": "separation", "limit": 4.0, "always": True},
    "domain": {"kind": "reach"},
    "pacing": {"kind": "slotted", "period_ms": 5},
}


@pytest.fixture(autouse=True)
def quick_pulses(monkeypatch):
    monkeypatch.setattr(member_plan, "SHORTEST_PULSE_S", 0.03)


async def robot(name, start, goal, until, changes=None, position=lambda turn: None, **options):
    """Its turns, up to the first for which `until` holds."""
    turns, experiment = [], Experiment(LIVE).replace(changes or {})
    async with asyncio.timeout(30), LiveAgent(name, experiment=experiment, start=start, **options) as agent:
        async for turn in agent:
            turns.append(turn)
            if until(turns):
                break
            turn.report(turn.decision - goal, position=position(turn))
    return turns


def arrived(goal):
    return lambda turns: np.linalg.norm(turns[-1].decision - goal) < 0.1


@pytest.mark.parametrize("keys", [{}, {"stops_after": 2}, {"forget_dead": True}], ids=["default", "stops", "forgotten"])
async def test_a_member_that_has_left_may_still_be_in_the_way(keys):
    first, changes = f"127.0.0.1:{free_port()}", {f"constraint.{key}": value for key, value in keys.items()}
    changes["problem.agents"] = ["a", "b"]
    turns, _ = await asyncio.gather(
        robot("a", [-30, 0], [30, 0], lambda turns: len(turns) == 150, changes, bind=first),
        robot("b", [0, 0], [0, 0], lambda turns: len(turns) == 8, changes, join=first),
    )
    closest = min(np.linalg.norm(turn.decision) for turn in turns)
    assert (closest >= 4, arrived([30, 0])(turns)) == (not keys.get("forget_dead"), bool(keys))
    assert ("b" in turns[-1].neighbours) != bool(keys.get("forget_dead"))


async def test_a_newcomer_that_starts_too_close_is_refused(caplog):
    first = f"127.0.0.1:{free_port()}"
    there = asyncio.create_task(robot("a", [0, 0], [0, 0], lambda _: "'a' and 'b' break" in caplog.text, bind=first))
    await asyncio.sleep(0)
    with pytest.raises(InputError, match="agents 'b' and 'a' break the constraint at the start, by 3"):
        await robot("b", [1, 0], [9, 0], lambda turns: False, join=first)
    there.cancel()
    await asyncio.wait([there])


async def test_no_robot_sets_off_unseen_or_from_nowhere():
    with pytest.raises(RunError, match="does not set off unseen"):
        await robot("a", [0, 0], [9, 0], bool, join=f"127.0.0.1:{free_port()}", wait_s=0.05)
    with pytest.raises(InputError, match="Give each its `start`"):
        await robot("a", None, [9, 0], bool, bind="127.0.0.1:0")
    peers = {name: f"127.0.0.1:{free_port()}" for name in "ab"}
    turns = await robot("a", [0, 0], [9, 0], lambda turns: len(turns) == 9, peers=peers, wait_s=0.05)
    assert turns[-1].decision.tolist() == [0, 0]


async def test_the_decision_waits_for_a_robot_that_is_stuck(caplog):
    options = {"changes": {"constraint.margin": 1.5}, "position": lambda turn: [0, 0], "bind": "127.0.0.1:0"}
    turns = await robot("a", [0, 0], [50, 0], lambda turns: len(turns) == 20, **options)
    assert max(turn.decision[0] for turn in turns) == 2
    assert "the guarantee allows constraint.margin = 1.5" in caplog.text


async def test_live_robots_travel_in_formation():
    first, places = f"127.0.0.1:{free_port()}", {"a": [0, 0], "b": [10, 0]}
    changes = {"constraint": {"kind": "formation", "limit": 5.0, "always": True}, "problem.agents": ["a", "b"]}
    with pytest.raises(InputError, match=r"Give constraint\.places"):
        await robot("a", [0, 0], [0, 0], bool, changes, bind=first)
    changes["constraint.places"] = places
    _, turns = await asyncio.gather(  # b wants to stay, and so holds a back.
        robot("b", [10, 0], [10, 0], lambda turns: len(turns) == 60, changes, join=first),
        robot("a", [0, 0], [0, 50], lambda turns: len(turns) == 50, changes, bind=first),
    )
    assert 2 < turns[-1].decision[1] <= 5
