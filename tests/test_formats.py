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
from saddlenet_protocol import control, credentials
from saddlenet_protocol.datagrams import ASK, DECISION, GREETING, HERE, SKIP, Codec, MessageForm, Rejected, sender_id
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
    counts = summary["datagrams"]
    assert counts["bytes"] == 70 * counts["sent"] + 54 * counts["injected_drops"] * (summary["mode"] == "simulate")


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
    x, key = struct.pack("<2d", 0.5, -1), credentials.run_key(b"not a secret", b"run-name")
    messages = [(GREETING, 0, bytes(8) + x), (DECISION, 2, x), (SKIP, 3, b""), (ASK, 3, b""), (HERE, 3, b"")]
    for name, form in (("datagrams", MessageForm(2)), ("datagrams for one link", MessageForm(2, for_each_link=True))):
        sender, receiver = (Codec(b"run-name", key, agent, form) for agent in "ba")
        assert [sender.encode(*message, 0, sender_id("a")).hex() for message in messages] == wire(2)[name]
        decoded = [receiver.decode(bytes.fromhex(datagram)) for datagram in wire(2)[name]]
        assert [(kind, round, payload) for kind, _, round, _, _, payload in decoded] == messages
    with pytest.raises(Rejected):
        Codec(b"run-name", key, "c", form).decode(bytes.fromhex(wire(2)[name][1]))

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
