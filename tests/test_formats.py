"""What a release has stored or sent must open in every later one. Never make these fixtures again: add new ones."""

import asyncio
import json
import shutil
import sqlite3
import struct
from contextlib import closing, suppress

import numpy as np
import pytest

import saddlenet
from saddlenet.core.arrays import unpack
from saddlenet_agent import LiveAgent
from saddlenet_coordinator import Run, resume
from saddlenet_protocol import control
from saddlenet_protocol.datagrams import ASK, DECISION, GREETING, HERE, SKIP, MessageForm, sender_id
from saddlenet_protocol.run_codec import RunCodec
from saddlenet_protocol.sealing import Rejected
from support import FIXTURES, cli, free_port, summary_of

FORMATS = FIXTURES / "formats"


@pytest.mark.parametrize("stored", sorted(FORMATS.glob("store-*")), ids=lambda path: path.name)
def test_a_stored_run_opens_whole(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    (folder / "summary.json").unlink()  # So that it is worked out again from the store.
    run, expected = Run(folder), summary_of(stored)
    summary, verdict = run.summary, run.verify()
    assert (verdict.findings, verdict.checked > 0) == ([], True)
    for key in ("regret", "max_violation", "cost", "loss"):
        assert summary[key] == pytest.approx(expected[key])
    assert summary["agents"] == expected["agents"]
    assert summary["datagrams"].items() >= expected["datagrams"].items()
    assert run.arrays()["regret"][-1] == pytest.approx(expected["regret"])


def test_a_run_of_format_1_is_exported_and_reported_without_being_changed(tmp_path):
    folder = shutil.copytree(FORMATS / "store-1-run", tmp_path / "run")
    cli("export", folder, "--out", tmp_path / "trace.csv")
    assert "4,316 bytes" in Run(folder).report().read_text()
    assert (folder / "run.sqlite").read_bytes() == (FORMATS / "store-1-run/run.sqlite").read_bytes()


@pytest.mark.parametrize("name", ["store-1-stopped-run", "store-1-stopped-simulation"])
def test_a_stopped_run_of_format_1_resumes(name, tmp_path):
    folder = shutil.copytree(FORMATS / name, tmp_path / "run")
    before, result = Run(folder).arrays()["decisions"], resume(folder)
    summary, verdict = result.summary, result.verify()
    assert (summary["format"], summary["status"], verdict.findings, verdict.unchecked) == (2, "complete", [], 0)
    np.testing.assert_array_equal(result.arrays()["decisions"][: len(before)], before)
    # Format 1 added 54 bytes to each datagram, and format 2 adds 39.
    added = {
        key: summary["datagrams"][key] - count
        for key, count in Run(FORMATS / name).summary["datagrams"].items()
        if key != "rejected_by_reason"
    }
    markers = added["injected_drops"] * (summary["mode"] == "simulate")
    assert added["bytes"] == 55 * added["sent"] + 39 * markers


def test_changed_bytes_are_found(tmp_path):
    folder = shutil.copytree(FORMATS / "store-2-run", tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        db.execute("UPDATE batches SET traffic = '{}' WHERE first_agent = 1")
    assert "agent '1' lacks rounds 1 to 12" in Run(folder).verify().findings[0]


def test_a_store_from_a_later_release_is_named_as_one(tmp_path):
    folder = shutil.copytree(FORMATS / "store-1-run", tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(saddlenet.InputError, match="store format 99"):
        Run(folder).verify()


def wire(version):
    return json.loads((FORMATS / f"wire-{version}.json").read_text())


def test_wire_format_2():
    x, secrets = struct.pack("<2d", 0.5, -1), [b"not a secret"]
    frames = [
        (GREETING, 0, 0, bytes(8) + x),
        (DECISION, 2, 0, x),
        (SKIP, 3, 0, b""),
        (ASK, 3, 0, b""),
        (HERE, 3, 0, b""),
    ]
    for name, form in (("datagrams", MessageForm(2)), ("datagrams for one link", MessageForm(2, for_each_link=True))):
        sender, receiver = (RunCodec(secrets, b"run-name", agent, form) for agent in "ba")
        sent = [sender.encode_greeting(0, 0, x, sender_id("a")), *sender.encode_message(2, x, sender_id("a"))]
        assert [each.hex() for each in (*sent, *(sender.encode(kind, 3) for kind in (SKIP, ASK, HERE)))] == wire(2)[
            name
        ]
        receiver.expect(["b"])
        greeting, *others = map(bytes.fromhex, wire(2)[name])
        opened = [receiver.open(each)[1] for each in (greeting[20:], *others)]
        assert list(map(receiver.read, opened)) == frames
    with pytest.raises(Rejected):
        RunCodec(secrets, b"run-name", "c", form).read(opened[1])

    for frame in map(bytes.fromhex, wire(2)["frames"]):
        length, array_bytes = control.decode_header(frame[:12])
        text = frame[12 : 12 + length]
        assert control.decode_message(text).model_dump(mode="json").items() >= json.loads(text).items()
        assert not array_bytes or unpack(frame[-array_bytes:])["x"].tolist() == [[0.5, -1]]


def test_the_frames_of_wire_format_1_are_named():
    for frame in map(bytes.fromhex, wire(1)["frames"]):
        with pytest.raises(control.VersionMismatch, match="speaks wire format 1, and this one 2"):
            control.decode_header(frame[:12])


@pytest.mark.parametrize("dimension", [1, 50])
async def test_a_live_agent_names_a_neighbour_of_wire_format_1(dimension, caplog):
    peers = {name: f"127.0.0.1:{free_port()}" for name in "ab"}
    experiment = saddlenet.Experiment({"problem": {"kind": "live", "dimension": dimension}})
    async with asyncio.timeout(30), LiveAgent("a", experiment=experiment, peers=peers):
        while True:
            with suppress(ConnectionRefusedError):
                reader, writer = await asyncio.open_connection(*peers["a"].split(":"))
                break
            await asyncio.sleep(0.01)
        writer.write(bytes.fromhex(wire(1)["datagrams"][0]))
        assert (await reader.read(3)) == b"SN\x02"
        writer.close()
        while f"'b' at {peers['b']} speaks wire format 1" not in caplog.text:
            await asyncio.sleep(0.01)
