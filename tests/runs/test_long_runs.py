"""A run that keeps only its last rounds, and going on from a late round without going over the earlier ones."""

import random
import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

from saddlenet import Experiment, InputError
from saddlenet.core import limits
from saddlenet.core.randomness import Stream
from saddlenet.engine import bookmarks
from saddlenet_coordinator import Run, execution, resume, run, simulate
from saddlenet_coordinator.execution import resume_run, simulate_plan
from saddlenet_coordinator.runs import cadence
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.totals import running_tally
from saddlenet_coordinator.store import reading
from saddlenet_coordinator.store.database import Store
from support import assert_same_run, eventually, forge, plan_of, small

CHAINS = {
    "rounds": 600,
    "problem": {"kind": "qcqp"},
    "graph": {"kind": "ring", "agents": 3},
    "algorithm": {"kind": "adaptive"},
    "links": {"kind": "bursty", "enter": 0.1, "leave": 0.1},
}
TOTALS = (
    "rounds",
    "cost",
    "max_violation",
    "max_positive_violation",
    "max_round_violation",
    "loss",
    "staleness",
    "rmse",
)


@pytest.fixture(autouse=True)
def short_spans(monkeypatch):
    monkeypatch.setattr(limits, "SPAN_ROUNDS", 32)


def assert_same_totals(summary, expected):
    for key in TOTALS:
        assert summary[key] == (expected[key] and pytest.approx(expected[key], rel=1e-11)), key
    for key in ("sent", "injected_drops", "lost"):
        assert summary["datagrams"][key] == expected["datagrams"][key]


def assert_is_the_end_of(kept, whole):
    arrays, expected = kept.arrays(), whole.arrays()
    for name in ("rounds", "decisions", "costs", "duals", "used_round", "violation"):
        np.testing.assert_allclose(arrays[name], expected[name][kept.summary["dropped_rounds"] :], rtol=1e-11)


def rows_of_data(folder):
    rng = np.random.default_rng(1)
    lines = [f"{'abc'[k % 3]},{rng.normal()},{rng.normal() if k % 17 else ''}" for k in range(150)]
    (folder / "rows.csv").write_text("\n".join(["site,u,y", *lines]))
    problem = {"kind": "least-squares", "data": str(folder / "rows.csv"), "agent": "site", "target": "y"}
    return {"problem": problem | {"repeat": True}, "graph": {"kind": "complete"}, "algorithm": {"kind": "hierarchical"}}


@pytest.mark.parametrize(
    ("play", "changes"),
    [(simulate, {}), (simulate, {"pacing": {"lag": 3}}), (simulate, rows_of_data), (run, {})],
    ids=["chains", "lag", "data", "sockets"],
)
def test_totals_stay_exact_as_rounds_are_dropped(play, changes, tmp_path, caplog):
    document = CHAINS | (changes(tmp_path) if callable(changes) else changes)
    whole = simulate(Experiment(document), tmp_path / "whole")
    kept = resume(play(Experiment(document | {"rounds": 400, "keep_rounds": 50}), tmp_path / "kept"), rounds=600)
    summary, verdict = kept.summary, kept.verify()
    assert_same_totals(summary, whole.summary)
    assert (summary["status"], summary["dropped_rounds"], summary["regret"]) == ("complete", 544, None)
    assert_is_the_end_of(kept, whole)
    assert all("only rounds 545 to 600" in text for text in (summary["regret_note"], verdict.note, caplog.text))
    assert (verdict.findings, verdict.checked + verdict.unchecked) == ([], 3 * 56)
    assert verdict.checked if "pacing" in document else not verdict.unchecked
    (kept.folder / "summary.json").unlink()
    assert_same_totals(kept.summary, whole.summary)
    assert_same_totals(kept.salvage(tmp_path / "copy").summary, whole.summary)

    def change(arrays, first):
        arrays["trace.decisions"][0] += 1e-3

    forge(kept.folder, 0, 545, change)
    assert "round 545" in kept.verify().findings[0]


def test_a_report_shows_the_rounds_that_are_kept(tmp_path):
    kept = simulate(Experiment(CHAINS | rows_of_data(tmp_path) | {"rounds": 200, "keep_rounds": 50}), tmp_path / "run")
    assert "only rounds 129 to 200" in kept.report().read_text()


def test_the_file_stops_growing(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "MOST_SPARE_ROUNDS", 32)
    kept = simulate(Experiment(small(rounds=512, keep_rounds=100, algorithm={"kind": "adaptive"})), tmp_path)
    sizes = [(resume(kept, rounds=512 * k).folder / "run.sqlite").stat().st_size for k in range(2, 6)]
    assert sizes[-1] < 1.1 * sizes[0]


@pytest.mark.parametrize("other", ["record_every", "regret_window"])
def test_keys_that_need_every_round_are_refused(other):
    with pytest.raises(InputError, match=f"keep_rounds: {other}"):
        Experiment(small(keep_rounds=10, **{other: 5}))


def test_damage_to_a_bounded_store_gives_no_wrong_result(tmp_path):
    sound = simulate(Experiment(CHAINS | {"rounds": 330, "keep_rounds": 70}), tmp_path / "sound")
    data, expected, rng, refused = (sound.folder / "run.sqlite").read_bytes(), sound.arrays(), random.Random(1), 0
    changes = [f"DELETE FROM batches WHERE last_round = {last}" for last in (256, 288, 320)]
    changes += ["DELETE FROM arrays WHERE name = 'totals.dropped'", "DELETE FROM progress"]
    for k, change in enumerate([*changes, *rng.sample(np.flatnonzero(np.frombuffer(data, np.uint8)).tolist(), 5)]):
        damaged = Run(shutil.copytree(sound.folder, tmp_path / str(k)))
        if isinstance(change, str):
            with closing(sqlite3.connect(damaged.folder / "run.sqlite")) as db:
                db.executescript(change)
        else:
            (damaged.folder / "run.sqlite").write_bytes(data[:change] + bytes([data[change] ^ 1]) + data[change + 1 :])
        try:
            findings = damaged.verify().findings
        except InputError as error:
            findings = [str(error)]
        if not findings:
            assert not isinstance(change, str)
            np.testing.assert_equal(damaged.arrays(), expected)
        elif "plan is lost" not in findings[0]:
            refused += 1
            mended = resume(damaged.salvage(tmp_path / f"{k}-new"))
            assert_same_totals(mended.summary, sound.summary)
            assert mended.verify().ok
    assert refused >= len(changes)


def test_a_bounded_run_is_read_while_it_drops_rounds(tmp_path):
    class Watcher(Observer):
        dropping = threading.Event()

        def progress(self, summary):
            if summary["dropped_rounds"]:
                self.dropping.set()

    def dropped():
        with Store.open(tmp_path) as store:
            return store.dropped

    plan, watcher = plan_of(CHAINS | {"rounds": "endless", "keep_rounds": 64}), Watcher()
    playing = threading.Thread(target=simulate_plan, args=(plan, tmp_path, watcher))
    playing.start()
    try:
        assert watcher.dropping.wait(60)
        with Store.open(tmp_path) as held, Store.open(tmp_path) as overtaken:
            held.hold()
            assert held.plan
            assert overtaken.plan
            eventually(lambda: dropped() > held.facts.rounds + 2 * bookmarks.EVERY, "those rounds are gone")
            assert sum(len(trace.rounds) for trace in held.traces()) == held.facts.rounds - held.dropped >= 64
            with pytest.raises(InputError, match="dropped rounds while they were being read"):
                list(overtaken.traces())
        assert Run(tmp_path).verify().ok
    finally:
        watcher.stop.set()
        playing.join()


@pytest.mark.parametrize("changes", [{}, {"record_every": 100}, {"pacing": {"lag": 40}}], ids=str)
def test_resuming_touches_no_early_round(changes, tmp_path, monkeypatch):
    class Ends(Observer):
        def scoring(self):
            monkeypatch.undo()

    def noting(function):
        return lambda self, rounds, *more: (touched.append(rounds.start), function(self, rounds, *more))[1]

    whole, touched = simulate(Experiment(CHAINS | changes | {"rounds": 700}), tmp_path / "whole"), []
    part = simulate(Experiment(CHAINS | changes), tmp_path / "part")
    monkeypatch.setattr(reading, "QUICK_BYTES", 0)
    monkeypatch.setattr(Stream, "uniform", noting(Stream.uniform))
    monkeypatch.setattr(Store, "read", noting(Store.read))
    resume_run(part.folder, None, Ends(), 700)
    assert min(touched) > 400
    assert_same_run(part.arrays(), whole.arrays())
    with Store.open(part.folder) as store:
        tally = running_tally(store)
    assert (tally.rounds, tally.cost, tally.loss) == pytest.approx((700, whole.summary["cost"], whole.summary["loss"]))


@pytest.mark.system
def test_agents_of_a_large_fleet_report_less_often_and_leave_bookmarks(tmp_path, monkeypatch):
    monkeypatch.setattr(cadence, "BATCHES_PER_S", 1)
    monkeypatch.setattr(limits, "SPAN_CELLS", 300)
    played = run(Experiment(CHAINS), tmp_path / "run")
    assert_same_run(played.arrays(), simulate(Experiment(CHAINS), tmp_path / "simulated").arrays())
    assert played.verify().ok
    with Store.open(played.folder) as store:
        assert (store.plan.span, cadence.Cadence.of(store.plan, "run").span) == (5, 25)
        assert len(list(store.checkpoints())) < 3 * 600 / 10
        assert min(store.bookmarks(1)[f"{chain}.round"] for chain in ("costs", "drops")) > 480
