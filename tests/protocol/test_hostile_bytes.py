import copy
import math
import random
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from fuzz import KEY, RUN, feed, samples, waiting_agent
from saddlenet.core.arrays import pack, unpack
from saddlenet_protocol import control
from saddlenet_protocol.datagrams import ASK, DECISION, GREETING, MessageForm
from saddlenet_protocol.rounds.peer import MOST_AHEAD, MOST_UNFINISHED, Peer
from saddlenet_protocol.run_codec import RunCodec
from saddlenet_protocol.sealing import WINDOW, Opener, Rejected, Sealer


def decision(values=(1.0, 2.0), run=RUN, key=KEY, sender="b", round=2):
    return RunCodec([key], run, sender, MessageForm(2)).encode(
        DECISION, round, struct.pack(f"<{len(values)}d", *values)
    )


def state_of(machine):
    peers = [[copy.deepcopy(getattr(peer, name)) for name in Peer.__slots__] for peer in machine.peers]
    return peers, list(machine._held), list(machine._held_rounds), machine.ready, machine.deadline, list(machine.outbox)


def assert_rejected(machine, datagram):
    before = state_of(machine)
    machine.receive(datagram, 0.0)
    assert state_of(machine) == before
    ((reason, count),) = machine.take_traffic().items()
    assert count == 1
    return reason.removeprefix("rejected.")


@pytest.mark.parametrize(
    ("datagram", "reason"),
    [
        (b"", "malformed"),
        (b"GET / HTTP/1.1" * 9, "malformed"),
        (decision()[:-1], "forged"),
        (decision()[:30], "malformed"),
        (decision((1.0, 2.0, 3.0)), "malformed"),
        (RunCodec([KEY], RUN, "b", MessageForm(2)).encode(GREETING, 2, bytes(24)), "malformed"),
        (b"SN\x01" + decision()[3:], "version"),
        (decision(key=b"another key"), "forged"),
        (decision(run=b"otherrun"), "other_run"),
        (decision(sender="c"), "stranger"),
        (decision(sender="a"), "stranger"),
        (decision((1.0, math.nan)), "non_finite"),
        (decision((-math.inf, 0.0)), "non_finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_datagram_is_counted_and_changes_nothing(datagram, reason):
    assert assert_rejected(waiting_agent(), datagram) == reason


def test_no_single_bit_can_be_flipped():
    number, size = int.from_bytes(decision()), len(decision())
    reasons = {assert_rejected(waiting_agent(), (number ^ 1 << bit).to_bytes(size)) for bit in range(8 * size)}
    assert reasons == {"malformed", "version", "other_run", "stranger", "forged"}


@pytest.mark.parametrize(
    "datagram", [decision(), RunCodec([KEY], RUN, "b", MessageForm(2)).encode(ASK, 1)], ids=["decision", "marker"]
)
def test_a_replay_changes_nothing_and_gets_no_answer(datagram):
    machine = waiting_agent()
    machine.receive(datagram, 0.0)
    machine.take_traffic()
    assert assert_rejected(machine, datagram) == "replayed"


def test_a_forged_or_replayed_greeting_is_refused():
    machine = waiting_agent()
    forged, real = (
        RunCodec([key], RUN, "b", MessageForm(2)).encode_greeting(0, 0, bytes(16), 0) for key in (b"x", KEY)
    )
    assert [machine.receive_greeting(each) for each in (forged, real, real)] == [None, 0, None]


def test_nothing_of_an_earlier_life_is_taken_once_a_later_one_is_heard():
    machine, (first, second) = waiting_agent(), (RunCodec([KEY], RUN, "b", MessageForm(2), life) for life in (1, 2))
    machine.receive(second.encode(ASK, 1), 0.0)
    machine.take_traffic()
    assert assert_rejected(machine, first.encode(DECISION, 2, bytes(16))) == "replayed"


def test_nothing_shows_through_the_seal():
    values = struct.pack("<2d", math.pi, math.e)
    first, second = (RunCodec([KEY], RUN, "b", MessageForm(2), life).encode(DECISION, 2, values) for life in (1, 2))
    assert not any(values[at : at + 4] in first or first[17 + at : 21 + at] in second for at in range(13))


@given(st.lists(st.integers(1, 3 * WINDOW)))
def test_a_serial_is_admitted_once_if_it_is_within_the_window(serials):
    opener, seen = Opener([KEY], RUN, bytes(8)), {0}
    for serial in serials:
        opened = None
        with suppress(Rejected):
            opened = opener.open(Sealer([KEY], RUN, bytes(8), serial).seal(b"frame"))
        assert (opened == b"frame") == (serial not in seen and serial > max(seen) - WINDOW)
        seen.add(serial)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2))
def test_every_finite_decision_arrives_bit_for_bit(values):
    machine = waiting_agent()
    machine.receive(decision(values), 0.0)
    assert machine.take() == (struct.pack("<2d", *values), [2])


def test_what_a_neighbour_can_make_an_agent_keep_is_bounded():
    machine, codec = waiting_agent(200), RunCodec([KEY], RUN, "b", MessageForm(200))
    for round in range(3, 501):
        for part in codec.encode_message(round, bytes(1600))[: 1 + round % 2]:
            machine.receive(part, 0.0)
    assert (len(machine.peers[0].ahead), len(machine.peers[0].unfinished)) == (MOST_AHEAD, MOST_UNFINISHED)


@given(st.dictionaries(st.text(), arrays(st.sampled_from(["<f8", "<i8", "|b1"]), array_shapes(min_dims=0, min_side=0))))
def test_arrays_survive_packing(named):
    np.testing.assert_equal(unpack(pack(named)), named)


def test_no_object_array_is_unpacked():
    with pytest.raises(ValueError, match="not plain"):
        unpack(pack({"x": np.ones(1)}).replace(b"<f8", b"|O8"))


def test_a_control_frame_of_another_version_or_too_large_is_named():
    with pytest.raises(control.VersionMismatch, match="wire format 1, and this one 2"):
        control.decode_header(control.HEADER.pack(b"SC", 1, 0, 0))
    with pytest.raises(control.ProtocolError, match="over the limit"):
        control.decode_header(control.HEADER.pack(b"SC", 2, 0, 2**31))


def test_mutated_messages_crash_no_decoder():
    rng, originals, fed = random.Random(1), samples(), set()
    for _ in range(20_000):
        data = bytearray(rng.choice(originals))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            splice = rng.choice([rng.randbytes(1), rng.randbytes(8), b"", b"-1", b"9" * 30, b"[", b"null", b"\xff" * 8])
            data[at : at + rng.choice([0, len(splice), 4])] = splice
        feed(bytes(data))
        fed.add(bytes(data))
    assert len(fed) > 15_000
