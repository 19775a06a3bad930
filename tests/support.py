"""Helpers that the tests share."""

import errno
import itertools
import json
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from saddlenet import Experiment
from saddlenet.core.arrays import pack, unpack
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.reports import page
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.rows import checksum

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "saddlenet_coordinator"]

needs_real_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data sets are not beside this checkout")


def cli(*arguments, expect=0, **options):
    """Run the command, and check its exit code and that it showed no traceback."""
    result = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert expect is None or result.returncode == expect, result.stdout + result.stderr
    return result


def toml(document):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {value(inner)}" for key, inner in item.items()) + "}"
        return "[" + ", ".join(map(value, item)) + "]" if isinstance(item, list) else json.dumps(item)

    return "".join(f"{key} = {value(item)}\n" for key, item in document.items())


def small(**changes):
    """A quick experiment with injected loss."""
    return {
        "rounds": 300,
        "problem": {"kind": "logistic"},
        "graph": {"agents": 5, "edge_probability": 0.8},
        "constraint": {"limit": 0.2},
        "links": {"kind": "uniform", "max": 0.4},
        **changes,
    }


def write_experiment(folder, document, name="experiment.toml"):
    (folder / name).write_text(toml(document))
    return folder / name


def plan_of(document, folder="."):
    return make_plan(Experiment(document, folder=folder))


def simulated(plan, last=None):
    """A plan's records, straight from the simulator."""
    traces = [batch.trace.to_arrays() for batch in simulate(plan, last=last)]
    return {name: np.concatenate([trace[name] for trace in traces]) for name in traces[0]}


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def eventually(condition, what, within_s=60):
    """Wait for a condition, and return its value."""
    deadline = time.monotonic() + within_s
    while time.monotonic() < deadline:
        with suppress(FileNotFoundError):
            if value := condition():
                return value
        time.sleep(0.02)
    pytest.fail(f"gave up waiting until {what}")


def under_way(folder, rounds=1):
    """The summary of a run, once it has done this many rounds."""
    return eventually(lambda: (s := summary_of(folder))["rounds"] >= rounds and s, f"round {rounds} is done")


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_same_run(first, second):
    assert first.keys() == second.keys()
    for name in first:
        if first[name].dtype == float:
            np.testing.assert_allclose(first[name], second[name], rtol=0, atol=1e-9, err_msg=name)
        else:
            np.testing.assert_array_equal(first[name], second[name], err_msg=name)


class Background(subprocess.Popen):
    """A process whose output goes to a file, so that it can be read while the process runs."""

    def __init__(self, command, **options):
        self.log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        super().__init__(list(map(str, command)), stdout=self.log, stderr=subprocess.STDOUT, **options)

    @property
    def output(self):
        with open(self.log.name) as log:  # noqa: PTH123
            return log.read()

    def ends_with(self, code, within_s=60):
        assert self.wait(within_s) == code, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


# Below the ports that the kernel hands out, and apart from those of the test process beside this one.
_PORTS = itertools.count(20_000 + 100 * (os.getpid() % 100))


def free_port(host="127.0.0.1"):
    while True:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            try:
                probe.bind((host, port := next(_PORTS)))
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                return port


def write_report(folder):
    """The report's page, and the facts that it adds."""
    with Store.open(folder) as store:
        path, sections = page.write_report(store)
    return path, [fact for section in sections for fact in section.facts]


def forge(folder, agent, round, change):
    """Let `change(arrays, first_round)` edit the batch that has a round, and give it a checksum to match."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        query = "SELECT rowid, * FROM batches WHERE first_agent = ? AND ? BETWEEN first_round AND last_round"
        row, *cells, packed, _ = db.execute(query, (agent, round)).fetchone()
        arrays = {name: found.copy() for name, found in unpack(packed).items()}
        change(arrays, cells[2])
        packed = pack(arrays)
        db.execute(
            "UPDATE batches SET packed = ?, checksum = ? WHERE rowid = ?", (packed, checksum(*cells, packed), row)
        )
