"""The round state machine, wired by hand: each test delivers, drops or delays single datagrams."""

import struct

import pytest

from saddlenet_protocol.datagrams import MAX_BYTES, MessageForm
from saddlenet_protocol.rounds.lockstep import PATIENCE, Lockstep
from saddlenet_protocol.run_codec import RunCodec

TIMEOUT_S = 1.0


class Side:
    def __init__(self, name, other, dimension):
        self.dimension, self.now = dimension, 0.0
        codec = RunCodec([b"k" * 32], b"run-name", name, MessageForm(dimension))
        self.machine = Lockstep(codec, [other], self.decision(1), TIMEOUT_S)

    def decision(self, round):
        return struct.pack("<d", round) * self.dimension

    def sent(self):
        datagrams = [datagram for datagram, _ in self.machine.outbox]
        self.machine.outbox.clear()
        return datagrams

    def publish(self, drop=False):
        self.machine.publish(self.decision(self.machine.next_round), [drop], self.now)
        return self.sent()

    def receive(self, datagrams):
        for datagram in datagrams:
            self.machine.receive(datagram, self.now)
        return self.sent()

    def wake(self):
        self.now = max(self.now, self.machine.deadline)
        self.machine.tick(self.now)
        return self.sent()

    def step(self):
        """End the round, and return the round of the decision used."""
        assert self.machine.ready
        held, (used,) = self.machine.take()
        assert held == self.decision(used)
        return used


def pair(dimension=1):
    a, b = Side("a", "b", dimension), Side("b", "a", dimension)
    a.machine.receive_greeting(b.machine.greeting(0))
    b.machine.receive_greeting(a.machine.greeting(0))
    for side in (a, b):
        assert side.publish() == []
        assert side.step() == 1
    return a, b


def test_a_round_waits_for_the_neighbours_decision():
    a, b = pair()
    a.publish()
    assert not a.machine.ready
    a.receive(b.publish())
    assert a.step() == 2


def test_an_injected_drop_ends_the_wait_and_tells_nothing():
    a, b = pair()
    a.publish()
    (marker,) = b.publish(drop=True)
    assert b.decision(2) not in marker
    a.receive([marker])
    assert a.step() == 1


def test_a_later_decision_ends_the_wait_but_is_kept_back():
    a, b = pair()
    b.publish()  # Lost.
    b.receive(a.publish())
    b.step()
    a.receive(b.publish())
    assert a.step() == 1
    a.publish()
    assert a.step() == 3


def test_when_both_decisions_are_lost_one_question_frees_both():
    a, b = pair()
    a.publish(), b.publish()
    a.receive(b.receive(a.wake()))
    assert (a.step(), b.step()) == (1, 1)
    assert a.now < TIMEOUT_S / 10


def test_a_late_decision_is_used_from_the_next_step_and_an_older_one_never():
    a, b = pair()
    delayed = []
    for _ in range(2):
        delayed.append(b.publish())
        b.receive(a.publish())
        a.receive(b.receive(a.wake()))
        assert (a.step(), b.step()) == (1, b.machine.round)
    a.receive(delayed[1] + delayed[0])
    a.publish()
    a.receive(b.publish(drop=True))
    assert a.step() == 3
    assert a.machine.take_traffic()["late"] == 2


def test_a_silent_neighbour_costs_one_timeout_until_it_is_heard():
    a, b = pair()
    a.publish()
    while not a.machine.ready:
        a.wake()
    assert a.now == pytest.approx(TIMEOUT_S, rel=0.05)
    a.step()
    a.publish()
    assert a.step() == 1
    a.receive(b.publish())
    a.publish()
    assert not a.machine.ready


def test_a_neighbour_that_answers_is_waited_for_longer_but_not_for_ever():
    a, b = pair()
    a.publish()
    while not a.machine.ready:
        a.receive(b.receive(a.wake()))
    assert a.now == pytest.approx(PATIENCE * TIMEOUT_S, rel=0.05)


def test_time_spent_suspended_is_not_counted_as_silence():
    a, _ = pair()
    a.publish()
    a.now = 100 * TIMEOUT_S
    a.wake()
    assert not a.machine.ready


def test_a_long_decision_counts_only_when_all_its_parts_arrive():
    a, b = pair(dimension=4096)
    b.receive(a.publish())
    parts = b.publish()
    assert max(map(len, parts)) <= MAX_BYTES
    a.receive(parts[:0:-1])
    assert not a.machine.ready
    a.receive(parts[:1])
    assert (a.step(), b.step()) == (2, 2)

    b.receive(a.publish())
    a.receive(b.publish()[1:])
    a.receive(b.receive(a.wake()))
    assert a.step() == 2
