import math

import pytest

from fleets import FAULTS, Fleet, play
from saddlenet_protocol.fleet.members import ALIVE, Member
from saddlenet_protocol.fleet.rings import neighbours_on_rings

slow = [pytest.mark.system, pytest.mark.timeout(900)]


@pytest.mark.parametrize("count", [80, pytest.param(2000, marks=slow)])
def test_after_any_faults_the_fleet_is_whole_again(count):
    assert play(range(count)).keys() >= {*FAULTS, "skip"}, "the faults must really occur"


def test_the_rings_are_symmetric_and_bounded_and_a_newcomer_changes_little():
    def graph(names):
        return {(a, b) for a in names for b in neighbours_on_rings(a, set(names) - {a}, 8)}

    before, after = graph(names := [str(k) for k in range(100)]), graph([*names, "new"])
    assert before == {(b, a) for a, b in before}
    assert 700 < len(before) <= 800
    assert len(before - after) <= 8


def grown(size):
    """A fleet in which everyone already knows everyone."""
    fleet = Fleet(size)
    fleet.recorded = None
    known = [Member(0, ALIVE, 0, agent.name, agent.place) for agent in [fleet.add() for _ in range(size)]]
    for agent in fleet.agents:
        agent.start(known)
        agent.node.directory.members.own = known[agent.index]._replace(place=("", 0))
    fleet.advance(8)
    return fleet


def spreading(size):
    """The pulses until all know of a newcomer, and of a death, and the most bytes that an agent sends in one."""
    fleet = grown(size)
    fleet.loss, others = 0.1, [agent for agent in fleet.agents if agent.index != 5]

    def believers(name):
        return sum(name in agent.node.directory.members.living for agent in others)

    (newcomer := fleet.add()).start()
    joined = fleet.settle(60, lambda: believers(newcomer.name) == len(others))
    fleet.agents[5].kill()
    fleet.sent.clear()
    died = fleet.settle(90, lambda: not believers("a5"))
    assert all(len(agent.node.directory.members.living) == size - 1 for agent in others), "a live member was given up"
    return joined, died, sorted(fleet.sent.values())[-2] / died  # The most is the newcomer's source of pages.


@pytest.mark.parametrize("size", [30, pytest.param(1000, marks=slow)])
def test_news_spreads_in_about_log_n_pulses_at_bounded_traffic(size):
    joined, died, sent = spreading(size)
    print(f"{size} agents: newcomer {joined} pulses, death {died}, {sent:.0f} bytes a pulse")
    assert joined <= 4 + math.log2(size)
    assert died <= 20 + 3 * math.log2(size)
    assert sent < 1500


def test_nothing_recorded_in_one_deployment_counts_in_the_next():
    old, new = Fleet(1), Fleet(2)
    for _ in range(2):
        old.add().start()
    old.advance(20)
    (agent := new.add()).start()
    for _ in range(2):
        for datagram, place in old.recorded.values():
            agent.on_datagram(datagram, place)
        new.advance(new.now + 5)
    node = agent.node
    assert (node.contacts.by_name, node.directory.members.living, node.handshake.troubles.current) == ({}, {}, {})
    assert node.exchange.round < 12
