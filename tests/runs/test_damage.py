"""Whatever happens to a store's bytes, a result is right, or an error says what is lost and what is whole."""

import random
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from saddlenet import Experiment, InputError
from saddlenet.core import limits
from saddlenet_coordinator import Run, resume, run, simulate
from saddlenet_coordinator.runs.export import export
from saddlenet_coordinator.store import rows
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import writing
from support import FIXTURES, assert_same_run, cli, small

DOCUMENT = small(rounds=40, graph={"kind": "ring", "agents": 3}, algorithm={"kind": "adaptive"})
MORE_SEEDS = [pytest.param(range(first, first + 50), marks=pytest.mark.system) for first in range(10, 210, 50)]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Runs with a batch for every 8 rounds."""
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(folder))
        patch.setattr(limits, "SPAN_ROUNDS", 8)
        runs = {
            "run": run(Experiment(DOCUMENT), folder / "run"),
            "simulate": simulate(Experiment(DOCUMENT), folder / "simulate"),
            "thinned": simulate(Experiment(DOCUMENT | {"record_every": 8}), folder / "thinned"),
        }
        patch.setattr(rows, "PIECE_BYTES", 500)
        runs["pieces"] = simulate(Experiment(DOCUMENT), folder / "pieces")
    return runs


def changed(source, folder, change):
    shutil.copytree(source, folder)
    if isinstance(change, str):
        with closing(sqlite3.connect(folder / "run.sqlite")) as db:
            db.executescript(change)
    else:
        (folder / "run.sqlite").write_bytes(change(bytearray((folder / "run.sqlite").read_bytes())))
    return Run(folder)


def flip(at, bits=1):
    def change(data):
        data[at] ^= bits
        return data

    return change


def any_damage(data, rng):
    page = rng.randrange(len(data) // 4096) * 4096
    match rng.randrange(8):
        case 0:
            return data[: rng.randrange(len(data))]
        case 1:
            return data[:page] + bytes(4096) + data[page + 4096 :]
        case 2:
            at = rng.randrange(100)  # The file's header.
        case 3 | 4:
            at = page + rng.randrange(24)  # A page's header, and its first pointers.
        case _:
            at = rng.choice(np.flatnonzero(np.frombuffer(bytes(data), np.uint8)).tolist())
    return flip(at, rng.choice([1 << rng.randrange(8), rng.randrange(1, 256)]))(data)


@pytest.mark.parametrize("kind", ["run", "simulate", "thinned", "pieces"])
@pytest.mark.parametrize("seeds", [range(10), *MORE_SEEDS], ids=min)
def test_no_damage_gives_a_wrong_result(sound, kind, seeds, tmp_path):
    expected, final, refused = sound[kind].arrays(), sound[kind].final_decisions(), 0
    for seed in seeds:
        rng, folder = random.Random(f"{kind} {seed}"), tmp_path / str(seed)
        damaged, errors = changed(sound[kind].folder, folder, lambda data, rng=rng: any_damage(data, rng)), []
        for read, right in ((damaged.arrays, expected), (damaged.final_decisions, final)):
            try:
                np.testing.assert_equal(read(), right)
            except InputError as error:
                errors.append(str(error))
        try:
            verdict = damaged.verify()
            errors += verdict.findings
            assert verdict.ok == (not errors)
            assert errors or verdict.checked == sound[kind].verify().checked
        except InputError as error:
            errors.append(str(error))
        if not errors or "plan is lost" in errors[0]:
            continue
        refused += 1
        assert all("saddlenet salvage" in error for error in errors)
        new = damaged.salvage(tmp_path / f"{seed}-new")
        offered = re.search(r"Rounds 1 to (\d+) are whole|from round 1", errors[0])
        assert new.summary["rounds"] == (int(offered[1] or 0) if offered else 40)
        assert new.verify().ok
        if kind != "run":
            assert_same_run(resume(new).arrays(), expected)
    assert refused


def test_a_lost_batch_is_named_and_the_rest_is_salvaged_and_resumed(sound, tmp_path):
    lose = "DELETE FROM batches WHERE first_agent = 1 AND 20 BETWEEN first_round AND last_round"
    damaged = changed(sound["run"].folder, tmp_path / "run", lose)
    before = {path: path.read_bytes() for path in damaged.folder.iterdir()}
    message = r"agent '1' lacks rounds 17 to 24\. Rounds 1 to 16 are whole\. `saddlenet salvage"
    for action in (damaged.arrays, damaged.report, lambda: resume(damaged, rounds=50)):
        with pytest.raises(InputError, match=message):
            action()
    for name in ("trace.csv", "trace.npz"):
        with Store.open(damaged.folder) as store, pytest.raises(InputError, match=message):
            export(store, damaged.folder / name)
    assert "interrupted: 16 of 40 rounds" in cli("salvage", damaged.folder, "--out", tmp_path / "new").stdout
    assert {path: path.read_bytes() for path in damaged.folder.iterdir()} == before
    assert_same_run(resume(tmp_path / "new").arrays(), sound["run"].arrays())
    with pytest.raises(InputError, match="never overwritten"):
        damaged.salvage(damaged.folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("DELETE FROM batches WHERE last_round = 40", "every agent lacks rounds 33 to 40"),
        ("UPDATE batches SET first_round = 1 WHERE last_round = 16", "every agent lacks rounds 9 to 16"),
        ("DELETE FROM arrays WHERE name = 'optimum.best'", "40 rounds were all found"),
        ("DELETE FROM progress", "40 rounds were all found"),
        ("PRAGMA user_version = 1", "40 rounds were all found"),
        (flip(0), "40 rounds were all found"),
        ("DELETE FROM arrays WHERE name = 'plan.loss.drop'", "plan is lost"),
    ],
)
def test_each_kind_of_loss_is_named(sound, change, message, tmp_path):
    damaged = changed(sound["simulate"].folder, tmp_path / "run", change)
    with pytest.raises(InputError, match=message):
        damaged.arrays()
    if "all found" in message:
        new = damaged.salvage(tmp_path / "new")
        assert new.summary["status"] == "complete"
        assert_same_run(new.arrays(), sound["simulate"].arrays())


def test_large_values_are_kept_in_pieces_which_go_with_their_rows(sound, tmp_path, monkeypatch):
    def pieces():
        with closing(sqlite3.connect(folder / "run.sqlite")) as db:
            assert db.execute("SELECT max(length(packed)) FROM batches").fetchone()[0] <= 500
            return db.execute("SELECT count(*) FROM pieces").fetchone()[0]

    assert_same_run(sound["pieces"].arrays(), sound["simulate"].arrays())
    monkeypatch.setattr(rows, "PIECE_BYTES", 500)
    folder = shutil.copytree(sound["pieces"].folder, tmp_path / "run")
    before = pieces()
    with writing(folder, new=False) as lease, Store.open(folder, lease=lease) as store:
        store.rewind(8)
        store.facts.status = "interrupted"
        store.commit()
    (folder / "summary.json").unlink()
    assert pieces() < before
    assert_same_run(resume(folder).arrays(), sound["simulate"].arrays())
    assert pieces() == before


def test_in_format_1_a_lost_batch_is_refused(tmp_path):
    lose = "DELETE FROM batches WHERE last_round = (SELECT max(last_round) FROM batches)"
    damaged = changed(FIXTURES / "formats/store-1-stopped-simulation", tmp_path / "run", lose)
    with pytest.raises(InputError, match="every agent lacks rounds"):
        damaged.arrays()
    assert resume(damaged.salvage(tmp_path / "new")).verify().ok


def test_in_format_1_a_changed_number_is_found_by_recomputing(tmp_path, caplog):
    source = FIXTURES / "formats/store-1-stopped-simulation"
    expected = Run(source).arrays()
    assert not caplog.text
    number = expected["costs"][-2, 0].tobytes()
    damaged = changed(source, tmp_path / "run", lambda data: flip(data.index(number) + 6)(data))
    damaged.arrays()
    assert f"round {len(expected['costs']) - 1}: the stored cost" in caplog.text
    new = damaged.salvage(tmp_path / "new")
    assert new.summary["rounds"] < len(expected["costs"]) - 1
    np.testing.assert_array_equal(resume(new).arrays()["costs"][: len(expected["costs"])], expected["costs"])
