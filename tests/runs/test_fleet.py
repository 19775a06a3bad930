"""Live agents with no coordinator, over real sockets: they join, leave, restart, and say what is wrong."""

import asyncio
import math
import shutil
import socket
import urllib.request
from contextlib import suppress

import numpy as np
import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet_agent import LiveAgent
from saddlenet_agent.fleet import member, starting
from saddlenet_agent.fleet import plan as member_plan
from saddlenet_agent.fleet.state_folder import StateFolder
from saddlenet_agent.net import credential
from support import FIXTURES, free_port

FLEET = {
    "rounds": "endless",
    "problem": {"kind": "live", "dimension": 1},
    "constraint": {"kind": "distance", "limit": 0.2},
    "algorithm": {"kind": "adaptive", "start": "center"},
    "pacing": {"kind": "slotted", "period_ms": 10},
}


@pytest.fixture(autouse=True)
def quick_pulses(monkeypatch):
    monkeypatch.setattr(member_plan, "SHORTEST_PULSE_S", 0.03)
    monkeypatch.setattr(member, "UPKEEP_S", 0.05)
    monkeypatch.setattr(starting, "RETURNING_S", 0.5)


class Program:
    """Wishes for one number, and keeps its first turn and its latest."""

    def __init__(self, name, wish=0.0, changes=None, think_s=0, **options):
        self.first = self.turn = None
        self.agent = LiveAgent(name, experiment=Experiment(FLEET).replace(changes or {}), **options)
        self.task = asyncio.create_task(self._play(wish, think_s))

    async def _play(self, wish, think_s):
        async with self.agent as agent:
            async for turn in agent:
                self.first, self.turn = self.first or turn, turn
                await asyncio.sleep(think_s)
                turn.report(2 * (turn.decision - wish))

    @property
    def heard(self):
        return (
            {name for name, each in self.turn.neighbours.items() if each.alive and each.age < 10}
            if self.turn
            else set()
        )

    def trouble(self, name):
        return self.turn and name in self.turn.neighbours and self.turn.neighbours[name].trouble

    async def stop(self):
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            await self.task


@pytest.fixture
async def begin():
    programs = []

    def one(*arguments, **options):
        programs.append(Program(*arguments, **options))
        return programs[-1]

    yield one
    for program in programs:
        if not program.task.done():
            await program.stop()


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


def address():
    return f"127.0.0.1:{free_port()}"


def without_farewell(monkeypatch):
    monkeypatch.setattr(member.Node, "leave", lambda self: None)


@pytest.mark.parametrize(
    "pacing", [FLEET["pacing"], {"kind": "lockstep", "timeout_ms": 200}], ids=["slotted", "lockstep"]
)
async def test_neighbours_and_their_multipliers_follow_the_members(pacing, begin, monkeypatch, caplog):
    first, second, changes = address(), address(), {"pacing": pacing}
    a = begin("a", -0.8, changes, bind=first, think_s=0.001)
    await until(lambda: a.turn and a.turn.round > 50)
    b, c = begin("b", 0.8, changes, join=first, bind=second), begin("c", 0.8, changes, join=second)
    await until(lambda: a.heard == {"b", "c"} and c.heard == {"a", "b"} and c.turn.round > c.first.round + 50)
    await until(lambda: abs(a.turn.decision - c.turn.decision) < 0.3)
    assert b.first.round > 50
    assert a.turn.neighbours["b"].decision.shape == (1,)

    await b.stop()
    await until(lambda: a.turn.neighbours.keys() == {"c"})
    without_farewell(monkeypatch)
    await c.stop()
    await until(lambda: a.trouble("c") == "has fallen silent")
    assert not a.turn.neighbours["c"].alive
    await until(lambda: not a.turn.neighbours and a.turn.decision < -0.7 and "is taken for dead" in caplog.text)


async def test_degree_stays_bounded(begin):
    first, changes = address(), {"graph": {"kind": "regular", "degree": 4}, "pacing.period_ms": 50}
    programs = {str(k): begin(str(k), changes=changes, join=first, bind=None if k else first) for k in range(10)}

    def whole():
        reached = {"0"}
        for _ in programs:
            reached |= {other for name in reached for other in programs[name].heard}
        return len(reached) == 10 and all(name in programs[o].heard for name, p in programs.items() for o in p.heard)

    await until(whole)
    assert max(len(each.turn.neighbours) for each in programs.values()) <= 4


async def test_a_restarted_agent_has_what_it_learned_at_the_current_round(begin, tmp_path):
    first, state, changes = address(), tmp_path / "b", {"constraint.limit": 2}
    a, b = begin("a", changes=changes, bind=first), begin("b", 0.8, changes, join=first, state=state)
    await until(lambda: b.turn and b.turn.round > 100 and (state / "agent.state").exists())
    with pytest.raises(InputError, match="another agent is using"):
        await begin("b", join=first, state=state).task
    await b.stop()
    await until(lambda: a.turn.round > b.turn.round + 50)
    # It is not even told whom to join.
    again, round = begin("b", 0.8, changes, bind=address(), state=state, start=[0]), a.turn.round
    await until(lambda: again.heard == {"a"})
    assert again.first.round >= round
    assert again.first.decision == pytest.approx(0.8, abs=0.1)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIXTURES / "formats/agent-state-1", tmp_path / "state")


async def first_turn(begin, name="b", **options):
    program = begin(name, bind=address(), wait_s=0, **options)
    await until(lambda: program.first or program.task.done())
    await program.stop()
    return program.first


async def test_state_format_1_opens(begin, stored):
    folder = StateFolder(stored)
    saved = folder.load("b", {"problem.kind": "live", "problem.dimension": "1", "algorithm.kind": "adaptive"})
    folder.close()
    assert (saved.neighbours, saved.round, saved.arrays["duals"].tolist()) == (["a"], 300, [[1.5]])
    turn = await first_turn(begin, state=stored)
    assert (turn.round, turn.decision.tolist()) == (300, [0.125])


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + b"x"])
async def test_a_damaged_state_is_set_aside(damage, begin, stored, caplog):
    (stored / "agent.state").write_bytes(data := damage((stored / "agent.state").read_bytes()))
    assert (await first_turn(begin, state=stored, start=[0.5])).decision.tolist() == [0.5]
    assert (stored / "agent.state.damaged-1").read_bytes() == data
    assert "is damaged" in caplog.text


async def test_a_state_of_another_agent_or_other_settings_is_not_used(begin, stored, caplog):
    with pytest.raises(InputError, match="holds the state of agent 'b', not 'c'"):
        await first_turn(begin, "c", state=stored)
    assert (await first_turn(begin, changes={"problem.dimension": 2}, state=stored)).round == 1
    assert "problem.dimension is 2 here and 1 there" in caplog.text
    assert (stored / "agent.state.earlier-1").exists()


@pytest.mark.parametrize(
    ("changes", "words", "plays"),
    [
        ({"seed": 2}, "seed is 1 here and 2 there", False),
        ({"problem.dimension": 2}, "problem.dimension is 1 here and 2 there", False),
        ({"algorithm.kind": "hierarchical"}, "algorithm.kind is adaptive here and hierarchical there", False),
        ({"constraint.limit": 1.0}, "constraint.limit is 0.2 here and 1.0 there", True),
    ],
)
async def test_the_setting_that_differs_is_named(changes, words, plays, begin, caplog):
    a = begin("a", bind=(first := address()))
    begin("b", changes=changes, join=first)
    await until(lambda: words in (a.trouble("b") or "") and words in caplog.text)
    assert a.turn.neighbours["b"].alive == plays


async def test_a_member_with_other_settings_is_not_taken_for_a_firewall(begin, caplog):
    a = begin("a", bind=(first := address()))
    await until(lambda: a.turn)
    begin("b", changes={"seed": 2}, join=first, wait_s=1)
    await until(lambda: "could not reach" in caplog.text)
    assert "keeps trying. It has other settings" in caplog.text


async def test_a_slow_neighbour_is_named_and_knows_it(begin, caplog):
    a = begin("a", bind=(first := address()))
    begin("b", join=first, think_s=0.05)
    await until(lambda: "cannot keep up" in (a.trouble("b") or "") and "agent 'b' cannot keep up" in caplog.text)
    assert "agent 'a': 'b' at 127.0.0.1" in caplog.text


@pytest.mark.parametrize("listed", [False, True])
async def test_of_two_that_claim_one_name_the_later_stops(listed, begin):
    first = address()
    options = {"peers": {"a": first, "b": address()}} if listed else {"join": first}
    a, b = begin("a", bind=first, **options), begin("b", **options)
    await until(lambda: a.heard == {"b"} and b.turn and b.turn.round > 20)
    with pytest.raises(RunError, match="the name 'b' is taken"):
        await asyncio.wait_for(begin("b", bind=address(), **options).task, 40)
    round = a.turn.round
    await until(lambda: a.turn.round > round + 20 and a.heard == {"b"})
    assert not b.task.done()


async def test_a_credential_is_replaced_while_the_fleet_plays(begin, tmp_path, caplog):
    caplog.set_level("INFO", "saddlenet")
    credential.create(master := tmp_path / "cluster.pem")
    old, *files = (shutil.copy(master, tmp_path / f"{name}.pem") for name in ("old", "a", "b"))
    a, b = begin("a", bind=(first := address()), credential=files[0]), begin("b", join=first, credential=files[1])
    await until(lambda: a.heard and b.heard)
    for step in (1, 2, 3):
        assert credential.rotate(master) == step
        for file in files:
            shutil.copy(master, file)
            await until(lambda: caplog.text.count(f"new contents of {file}") == step)  # noqa: B023
            round = a.turn.round + 12
            await until(lambda: min(a.turn.round, b.turn.round) > round and a.heard and b.heard)  # noqa: B023
    assert "credential" not in "".join(each.message for each in caplog.records if "new contents" not in each.message)
    c = begin("c", join=first, credential=old, wait_s=0)
    await until(lambda: c.trouble(first))
    assert "another credential" in c.trouble(first)
    assert a.heard == {"b"}


async def test_an_agent_that_is_never_heard_is_explained(begin, caplog):
    with socket.create_server(("127.0.0.1", port := free_port())) as server:
        answering = await asyncio.start_server(lambda reader, writer: writer.close(), sock=server)
        a = begin("a", peers={"a": address(), "b": address(), "c": f"127.0.0.1:{port}"}, wait_s=0.3)
        await until(lambda: a.trouble("b"))
        answering.close()
    assert vars(a.turn.neighbours["b"]) == {
        "decision": None,
        "age": math.inf,
        "alive": False,
        "trouble": "has never answered",
    }
    assert "nothing listens on that port" in caplog.text
    assert "Likely a firewall or NAT drops UDP" in caplog.text


async def test_metrics(begin):
    a = begin("a", bind=(first := address()), metrics=(page := address()))
    begin("b", join=first)
    await until(lambda: a.heard)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = await asyncio.to_thread(lambda: opener.open(f"http://{page}/metrics").read().decode())
    assert 'saddlenet_neighbour_alive{neighbour="b"} 1.0' in text
    assert "saddlenet_members 2.0" in text


@pytest.mark.parametrize("listed", [False, True])
async def test_one_experiment_is_played_three_times_running(listed):
    peers = {"a": address(), "b": address()}
    experiment = Experiment({"rounds": 30, "problem": {"kind": "live", "dimension": 1, "agents": ["a", "b"]}})

    async def episodes(name, think_s):
        options = {"peers": peers} if listed else {"join": peers["a"], "bind": peers[name]}
        agent, rounds = LiveAgent(name, experiment=experiment, **options), []
        for _ in range(3):
            async with agent:
                async for turn in agent:
                    rounds.append(turn.round)
                    await asyncio.sleep(think_s)
                    turn.report(np.zeros(1))
        return rounds

    assert await asyncio.gather(episodes("a", 0), episodes("b", 0.003)) == [[*range(1, 31)] * 3] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "`join`, `bind` or `peers`"),
        ({"join": "127.0.0.1:1", "peers": {"a": "127.0.0.1:2"}}, "replaces"),
        ({"bind": "7850"}, "not an address"),
        ({"join": "192.0.2.1:1"}, "needs a cluster credential"),
        ({"join": "127.0.0.1:1", "start": [1, 2]}, "1 finite number"),
        ({"join": "127.0.0.1:1", "start": [5]}, "outside the ball"),
    ],
)
def test_a_mistake_in_the_arguments_is_named(options, words):
    with pytest.raises(InputError, match=words):
        LiveAgent("a", experiment=Experiment(FLEET), **options)
