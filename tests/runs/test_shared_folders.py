"""Runs that other hosts see, that are copied while unfinished, or that cannot be written to."""

import fcntl
import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet_coordinator import Run, resume, simulate
from saddlenet_coordinator.execution import simulate_plan
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.store import lease
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import writing
from support import COMMAND, FIXTURES, assert_same_run, plan_of, small, summary_of

DOCUMENT = small(rounds=600)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return simulate(Experiment(DOCUMENT), tmp_path_factory.mktemp("whole")).arrays()


@pytest.fixture
def killed(tmp_path):
    """A simulation as a kill after round 256 leaves it, but for the lock file."""
    observer, folder = Observer(), tmp_path / "run"
    observer.stop.set()
    summary = simulate_plan(plan_of(DOCUMENT), folder, observer)
    with writing(folder, new=False) as held, Store.open(folder, lease=held) as store:
        store.facts.status = "running"
        store.commit()
    (folder / "summary.json").write_text(json.dumps(summary | {"status": "running"}))
    return folder


def go_to_another_host(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(lease, "this_host", lambda: {"host": "another"})


def test_another_host_sees_a_live_run(killed, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_S", 0.01)
    with writing(killed, new=False) as held:
        go_to_another_host(monkeypatch)
        assert Run(killed).summary["status"] == "running"
        with pytest.raises(InputError, match=f"under way in .* .process {os.getpid()} on"):
            resume(killed)
        assert held.held
    assert not (killed / lease.LOCK).exists()


@pytest.mark.parametrize("written_at", [0, 2**32], ids=["a slow clock", "a fast clock"])
def test_another_host_takes_over_a_dead_run(killed, whole, written_at, monkeypatch):
    with writing(killed, new=False):
        left = (killed / lease.LOCK).read_text()
    (killed / lease.LOCK).write_text(left)
    os.utime(killed / lease.LOCK, (written_at, written_at))
    go_to_another_host(monkeypatch)
    for name in ("BEAT_S", "SILENT_S", "TAKE_OVER_S"):
        monkeypatch.setattr(lease, name, 0.01)
    assert Run(killed).summary["status"] == "interrupted"
    assert_same_run(resume(killed).arrays(), whole)


def test_on_its_own_host_a_dead_writer_is_known_without_waiting(killed, whole, monkeypatch):
    with writing(killed, new=False):
        left = json.loads((killed / lease.LOCK).read_text())
    (killed / lease.LOCK).write_text(json.dumps(left | {"started": "0"}))  # An earlier process with this number.
    monkeypatch.delattr(lease, "_beats")
    assert_same_run(resume(killed).arrays(), whole)


def test_a_writer_that_lost_its_lease_writes_nothing_more(tmp_path):
    class TakenOver(Observer):
        def progress(self, summary):
            (tmp_path / lease.LOCK).unlink()
            (tmp_path / lease.LOCK).write_text("{}")
            self.files = {path: path.read_bytes() for path in tmp_path.iterdir()}

    observer = TakenOver()
    with pytest.raises(RunError, match="another process has taken it over"):
        simulate_plan(plan_of(DOCUMENT), tmp_path, observer)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == observer.files


def test_a_reader_that_is_paused_within_a_query_does_not_hold_up_the_writer(killed, whole):
    with Store.open(killed) as store:
        cursor = store._file.read(lambda db: db.execute("SELECT * FROM arrays"))
        assert_same_run(resume(killed).arrays(), whole)
        cursor.close()
        assert [trace.decisions.tolist() for trace in store.traces()] == [whole["decisions"][:256].tolist()]
    assert (killed / "run.sqlite").read_bytes()[18:20] == b"\1\1", "no write-ahead log"


def copy_within_a_commit(folder, copy):
    """Some changed pages have reached the file, and the journal has their originals."""
    with closing(sqlite3.connect(folder / "run.sqlite", isolation_level=None)) as db:
        db.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE batches SET packed = zeroblob(200000)")
        return shutil.copytree(folder, copy)


def test_a_commit_that_was_cut_short_is_undone_or_named(killed, whole, tmp_path):
    copy = copy_within_a_commit(killed, tmp_path / "copy")
    bare = shutil.copytree(copy, tmp_path / "bare", ignore=shutil.ignore_patterns("*-journal"))
    assert_same_run(Run(copy).arrays(), Run(killed).arrays())
    assert_same_run(resume(copy).arrays(), whole)
    with pytest.raises(InputError, match=r"lacks rounds 1 to 256.* with any run.sqlite-journal"):
        Run(bare).arrays()


def test_a_store_that_is_older_than_its_summary_is_named(killed, tmp_path):
    copy = shutil.copytree(killed, tmp_path / "copy")
    shutil.copy(resume(killed).folder / "summary.json", copy)
    with pytest.raises(InputError, match=r"lacks rounds 257 to 600\. summary.json counts 600 rounds"):
        resume(copy)


def test_a_killed_run_of_format_1_needs_its_log(tmp_path, caplog):
    source = FIXTURES / "formats/killed-simulation-of-store-1"
    done = summary_of(source)["rounds"]
    bare = shutil.copytree(source, tmp_path / "bare", ignore=shutil.ignore_patterns("*-wal"))
    for action in (Run(bare).arrays, lambda: Run(bare).summary, lambda: resume(bare)):
        with pytest.raises(InputError, match=f"lacks rounds 1 to {done}.* with any run.sqlite-wal"):
            action()
    (bare / "summary.json").unlink()
    assert Run(bare).summary["rounds"] == 0
    assert "has no run.sqlite-wal" in caplog.text
    copy = Run(shutil.copytree(source, tmp_path / "copy"))
    assert copy.salvage(tmp_path / "new").summary["rounds"] == done
    assert_same_run(resume(copy).arrays(), resume(tmp_path / "new").arrays())


@pytest.mark.system
def test_a_report_goes_to_another_folder(killed, tmp_path):
    before = set(killed.iterdir())
    assert Run(killed).report(tmp_path / "a/b") == tmp_path / "a/b/report.html"
    assert list(tmp_path.glob("a/b/figures/*.png"))
    assert set(killed.iterdir()) == before


@pytest.mark.system
@pytest.mark.skipif(os.geteuid() != 0, reason="mounting needs root")
@pytest.mark.parametrize("kind", ["killed", "within a commit", "format 1"])
def test_a_read_only_run_is_read(kind, killed, tmp_path):
    def read_only(*arguments, expect=0):
        script = 'mount --bind -o ro "$0" "$0" && exec "$@"'
        command = ["unshare", "--mount", "sh", "-c", script, folder, *COMMAND, *arguments]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        assert result.returncode == expect, result.stderr
        return result.stdout + result.stderr

    folder = copy_within_a_commit(killed, tmp_path / "copy") if kind == "within a commit" else killed
    if kind == "format 1":
        folder = shutil.copytree(FIXTURES / "formats/killed-simulation-of-store-1", tmp_path / "copy")
    assert f"interrupted: {summary_of(folder)['rounds']} of" in read_only("status", folder)
    assert "records agree" in read_only("verify", folder)
    read_only("export", folder, "--out", tmp_path / "trace.npz")
    read_only("report", folder, "--out", tmp_path / "report")
    assert (tmp_path / "report/report.html").exists()
    for command in ("export", "report"):
        assert "is read-only. Choose another place with --out" in read_only(command, folder, expect=2)
    assert "Read-only file system" in read_only("resume", folder, expect=1)
