"""Exact trajectories. Loss barely shows in regret, so only these can tell whether it is handled right."""

import csv
import json
import sys

import numpy as np
import pytest

from saddlenet_coordinator import Run
from support import FIXTURES, SHARED, assert_same_run, cli, needs_real_data, small, summary_of, write_experiment


def check_case(case, command, out):
    cli(command, case / "experiment.toml", "--out", out)
    expected, summary, arrays = json.loads((case / "expected.json").read_text()), summary_of(out), Run(out).arrays()
    assert summary["status"] == "complete"
    for score in ("regret", "max_violation"):
        assert summary[score] == pytest.approx(expected[score], rel=1e-8, abs=1e-5)
    last = [expected["last_decisions"][name] for name in arrays["agents"]]
    np.testing.assert_allclose(arrays["decisions"][-1], last, rtol=0, atol=1e-9)
    assert Run(out).verify().ok
    return arrays


@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.parametrize("case", sorted((FIXTURES / "cases").iterdir()), ids=lambda case: case.name)
def test_every_decision_of_the_small_cases(case, command, tmp_path):
    arrays = check_case(case, command, tmp_path)
    names, expected = arrays["agents"].tolist(), np.full_like(arrays["decisions"], np.nan)
    for round, agent, *x in list(csv.reader((case / "decisions.csv").read_text().splitlines()))[1:]:
        expected[int(round) - 1, names.index(agent)] = x
    np.testing.assert_allclose(arrays["decisions"], expected, rtol=0, atol=1e-9)


@needs_real_data
@pytest.mark.parametrize("command", [pytest.param("run", marks=pytest.mark.system), "simulate"])
def test_the_intel_lab_case(command, tmp_path):
    assert check_case(SHARED / "cases" / "intel-lab", command, tmp_path)["decisions"].shape == (5760, 52, 1)


@pytest.mark.parametrize("feedback", ["full", "bandit"])
@pytest.mark.parametrize("problem", ["qcqp", "logistic"])
@pytest.mark.parametrize("size", ["small", pytest.param("paper", marks=pytest.mark.system)])
def test_run_and_simulate_agree_while_the_cores_are_busy(problem, feedback, size, tmp_path, start):
    document = small(problem={"kind": problem}, algorithm={"feedback": feedback}, constraint={})
    path = write_experiment(tmp_path, document | ({"graph": {}, "rounds": 2000} if size == "paper" else {}))
    cli("simulate", path, "--out", tmp_path / "simulated")
    for _ in range(2):
        start("-c", "while True: pass", command=[sys.executable])
    cli("run", path, "--out", tmp_path / "real")

    assert_same_run(Run(tmp_path / "real").arrays(), Run(tmp_path / "simulated").arrays())
    real, simulated = (summary_of(tmp_path / name)["datagrams"] for name in ("real", "simulated"))
    assert real["injected_drops"] > 0
    for count in ("sent", "injected_drops", "lost", "late", "rejected"):
        assert real[count] == simulated[count]
