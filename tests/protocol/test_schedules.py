from collections import Counter

import pytest

from saddlenet_protocol.datagrams import MessageForm
from saddlenet_protocol.rounds.slotted import Slotted
from saddlenet_protocol.run_codec import RunCodec
from schedules import World


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=[pytest.mark.system, pytest.mark.timeout(900)])])
def test_every_schedule_ends_and_uses_no_future_or_older_decision(count):
    traffic = Counter()
    for seed in range(count):
        try:
            traffic += World(seed).run().traffic
        except AssertionError as error:
            error.add_note(f"replay it with: python tests/protocol/schedules.py {seed}")
            raise
    assert {"late", "timeouts", "rejected.replayed", "markers"} <= traffic.keys(), "the faults must really occur"


def test_a_seed_replays():
    assert World(5).run().history == World(5).run().history != World(6).run().history


def slotted(name, other):
    return Slotted(RunCodec([b"key"], b"run-name", name, MessageForm(1)), [other], bytes(8), period_s=1.0)


def test_a_slot_ends_on_the_agents_own_clock_and_sends_no_marker():
    machine = slotted("a", "b")
    for round, now in enumerate([50.0, 51.3, 52.0], start=1):
        machine.publish(bytes(8), [True], now)
        machine.tick(now + 0.5)
        assert (machine.outbox, machine.ready, machine.deadline) == ([], False, 50 + round)
        machine.tick(50 + round)
        assert machine.ready
        machine.take()


def test_a_late_clock_moves_up_to_its_neighbours():
    early, late = slotted("a", "b"), slotted("b", "a")
    for now in (0.0, 1.0):
        early.publish(bytes(8), [False], now)
        early.take()
    late.publish(bytes(8), [False], 900.0)
    late.receive(early.outbox[0][0], 900.25)
    assert late.ready
    assert late.take()[1] == [0]
    late.publish(bytes(8), [False], 900.25)
    assert (late.deadline, late.take()[1]) == (901.25, [2])
