"""What a release has stored or sent must open in every later one. Never make these fixtures again: add new ones."""

import json
import shutil
import sqlite3
import struct
from contextlib import closing

import pytest

import saddlenet
import saddlenet_agent
import saddlenet_coordinator
from saddlenet.core.arrays import unpack
from saddlenet_coordinator import Run
from saddlenet_protocol import control, credentials
from saddlenet_protocol.datagrams import ASK, DECISION, GREETING, HERE, SKIP, Codec
from support import FIXTURES, summary_of

FORMATS = FIXTURES / "formats"


@pytest.mark.parametrize("stored", sorted(FORMATS.glob("store-*")), ids=lambda path: path.name)
def test_a_stored_run_opens_whole(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    (folder / "summary.json").unlink()  # So that it is worked out again from the store.
    run, expected = Run(folder), summary_of(stored)
    assert (run.verify().ok, run.verify().checked > 0) == (True, True)
    for key in ("regret", "max_violation", "cost", "loss"):
        assert run.summary[key] == pytest.approx(expected[key])
    assert (run.summary["agents"], run.summary["datagrams"]) == (expected["agents"], expected["datagrams"])
    assert run.arrays()["regret"][-1] == pytest.approx(expected["regret"])


def test_a_store_from_a_later_release_is_named_as_one(tmp_path):
    folder = shutil.copytree(FORMATS / "store-1-run", tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(saddlenet.InputError, match="store format 99"):
        Run(folder).verify()


def test_wire_format_1():
    wire, x = json.loads((FORMATS / "wire-1.json").read_text()), struct.pack("<2d", 0.5, -1)
    codec = Codec(b"run-name", credentials.run_key(b"not a secret", b"run-name"), "b", 2)
    messages = [(GREETING, 0, bytes(8) + x), (DECISION, 2, x), (SKIP, 3, b""), (ASK, 3, b""), (HERE, 3, b"")]
    assert [codec.encode(*message).hex() for message in messages] == wire["datagrams"]
    decoded = [codec.decode(bytes.fromhex(datagram)) for datagram in wire["datagrams"]]
    assert [(kind, round, payload) for kind, _, round, _, _, payload in decoded] == messages

    for frame in map(bytes.fromhex, wire["frames"]):
        length, array_bytes = control.decode_header(frame[:12])
        text = frame[12 : 12 + length]
        assert control.decode_message(text).model_dump(mode="json").items() >= json.loads(text).items()
        assert not array_bytes or unpack(frame[-array_bytes:])["x"].tolist() == [[0.5, -1]]


def test_the_public_names():
    classes = {
        "Experiment",
        "Cost",
        "Constraint",
        "Domain",
        "Learner",
        "State",
        "Surroundings",
        "InputError",
        "RunError",
    }
    for package, names in [
        (saddlenet, classes),
        (saddlenet_agent, {"LiveAgent", "Turn"}),
        (saddlenet_coordinator, {"run", "simulate", "Run"}),
    ]:
        assert {getattr(package, name).__name__ for name in package.__all__} == names
