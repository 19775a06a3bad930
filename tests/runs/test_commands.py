"""The command line, as a user meets it."""

import csv
import json
import os
import pty
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from saddlenet_coordinator import Run
from saddlenet_coordinator.cli import app
from support import COMMAND, cli, forge, is_alive, small, summary_of, under_way, write_experiment


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    cli("run", write_experiment(folder, small(algorithm={"feedback": "bandit"})), "--out", folder / "run")
    return folder / "run"


def test_status_prints_the_summary(finished):
    summary = json.loads(cli("status", finished, "--json").stdout)
    assert summary == summary_of(finished)
    assert (summary["format"], summary["status"], summary["rounds"]) == (2, "complete", 300)
    assert len({agent["pid"] for agent in summary["agents"]}) == 5
    assert summary["datagrams"]["sent"] + summary["datagrams"]["injected_drops"] == 299 * 2 * summary["edges"]
    assert "complete: 300 rounds, 5 agents, over UDP" in cli("status", finished).stdout


def test_export_to_npz(finished, tmp_path):
    cli("export", finished, "--out", tmp_path / "trace.npz")
    summary = summary_of(finished)
    e, m = summary["edges"], 2 * summary["edges"]
    with np.load(tmp_path / "trace.npz") as arrays:
        assert {name: array.shape for name, array in arrays.items()}.items() >= {
            "agents": (5,),
            "decisions": (300, 5, 3),
            "costs": (300, 5),
            "links": (m, 2),
            "used_round": (300, m),
            "duals": (300, m, 1),
            "edges": (e, 2),
            "violation": (300, e, 1),
            "regret": (300,),
            "best": (5, 3),
            "directions": (300, 5, 3),
        }.items()
        gaps = np.diff(arrays["decisions"][:, arrays["edges"]], axis=2)[:, :, 0]
        np.testing.assert_allclose(arrays["violation"][..., 0], np.cumsum((gaps**2).sum(-1) - 0.2**2, axis=0))
        assert (arrays["regret"][-1], arrays["violation"][-1].max()) == (summary["regret"], summary["max_violation"])


def test_export_to_csv_keeps_every_digit(finished, tmp_path):
    cli("export", finished, "--out", tmp_path / "trace.csv")
    arrays = Run(finished).arrays()
    for name, column, expected in [
        ("trace", "x2", arrays["decisions"][..., 1]),
        ("trace-links", "used_round", arrays["used_round"]),
        ("trace-violation", "violation1", arrays["violation"]),
        ("trace-regret", "regret", arrays["regret"]),
    ]:
        rows = csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines())
        assert [float(row[column]) for row in rows] == expected.ravel().tolist()


@pytest.mark.parametrize("array", ["decisions", "duals", "costs", "used_round"])
@pytest.mark.parametrize("round", [1, 150, 300])
def test_verify_fails_when_one_stored_value_is_changed(finished, tmp_path, array, round):
    folder = shutil.copytree(finished, tmp_path / "run")

    def change(arrays, first):
        arrays[f"trace.{array}"][round - first].flat[0] += 1000 if array == "used_round" else 1e-6

    forge(folder, 2, round, change)
    assert f"round {round}:" in " ".join(Run(folder).verify().findings)
    if (array, round) == ("decisions", 150):
        assert "agent '2', round 150: the stored decision" in cli("verify", folder, expect=1).stdout


def test_verify_fails_when_records_are_removed(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        db.execute("DELETE FROM batches WHERE first_agent = 2 AND last_round = 256")
    assert "agent '2' lacks round" in cli("verify", folder, expect=1).stdout


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_an_existing_run_is_never_overwritten(finished, command):
    before = {path: path.read_bytes() for path in finished.iterdir()}
    result = cli(command, finished.parent / "experiment.toml", "--out", finished, expect=2)
    assert "already holds a run" in result.stderr
    assert {path: path.read_bytes() for path in finished.iterdir()} == before


def test_a_mistake_is_caught_before_anything_is_made(tmp_path):
    result = cli("run", write_experiment(tmp_path, small(sead=1)), "--out", tmp_path / "run", expect=2)
    assert "experiment.toml: sead: unknown key. Did you mean 'seed'?" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_folder_without_a_readable_run_is_named(tmp_path):
    assert "holds no run" in cli("status", tmp_path, expect=2).stderr
    (tmp_path / "run.sqlite").write_text("not a database, though it is long enough to be taken for one")
    assert "damaged" in cli("verify", tmp_path, expect=2).stderr


def test_a_run_whose_constraints_cannot_hold_is_kept(tmp_path):
    document = small(constraint={"kind": "quadratic"}, domain={"kind": "box", "low": 5, "high": 6})
    result = cli("simulate", write_experiment(tmp_path, document), "--out", tmp_path / "run")
    assert "missing: the constraints cannot all hold" in result.stdout
    assert summary_of(tmp_path / "run")["regret"] is None
    assert np.isnan(Run(tmp_path / "run").arrays()["regret"]).all()


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_ctrl_c_stops_every_process_and_keeps_what_was_done(tmp_path, start, command):
    out = tmp_path / "run"
    process = start(command, write_experiment(tmp_path, small(rounds=10**8)), "--out", out, start_new_session=True)
    seen = under_way(out)
    assert Run(out).summary["status"] == "running"
    family = psutil.Process(process.pid).children(recursive=True)
    if command == "run":
        ports = {c.laddr.port for agent in family for c in agent.net_connections("udp")}
        assert ports == {agent["port"] for agent in seen["agents"]}
    os.killpg(process.pid, signal.SIGINT)
    process.ends_with(130)

    summary = summary_of(out)
    assert (summary["status"], summary["missing"]) == ("interrupted", {})
    assert summary["rounds"] >= seen["rounds"]
    assert summary["regret"] is not None
    assert not any(is_alive(member.pid) for member in family)
    assert Run(out).verify().checked == 5 * summary["rounds"]


def test_a_terminal_gets_a_bar_and_a_pipe_gets_plain_lines(tmp_path):
    path = write_experiment(tmp_path, small(rounds=3000))
    plain = cli("simulate", path, cwd=tmp_path)
    assert "\x1b" not in plain.stdout + plain.stderr
    screen, terminal = pty.openpty()
    shown, env = b"", os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*COMMAND, "simulate", path], stdout=terminal, stderr=terminal, cwd=tmp_path, env=env):
        os.close(terminal)
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert "━" in shown.decode()
    assert b"rounds/s, loss" in shown
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["experiment-1", "experiment-2"]


def test_an_agent_process_loads_no_solver_plotting_or_table_library():
    code = "import sys, saddlenet_agent.daemon.fork_server; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"cvxpy", "scipy", "networkx", "matplotlib", "pandas", "pyarrow", "saddlenet_coordinator"}


def test_a_missing_argument_is_named_and_help_has_no_stray_escapes():
    """Old releases of Typer fail at both."""
    for command in ("run", "report", "agent"):
        result = CliRunner().invoke(app, [command])
        assert (result.exit_code, "Missing" in result.output) == (2, True)
    assert "\\[" not in CliRunner().invoke(app, ["agent", "--help"]).output
