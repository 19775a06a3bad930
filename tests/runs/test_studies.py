import csv
import re
import signal

import numpy as np
import pytest

from saddlenet import Experiment
from saddlenet.engine.batching import simulate_together
from saddlenet.experiment.overrides import parse_choices
from saddlenet_coordinator import Run
from saddlenet_coordinator.studies import claims
from saddlenet_coordinator.studies.case import Case, in_batches
from support import cli, eventually, plan_of, simulated, small, summary_of, write_experiment


def table(out):
    return list(csv.DictReader((out / "results.csv").read_text().splitlines()))


@pytest.mark.system
def test_a_sweep_gives_the_same_table_over_udp_and_simulated(tmp_path):
    path = write_experiment(tmp_path, small(rounds=100))
    grid = ["--vary", "links.max=0,0.5", "--seeds", 2, "--jobs", 2]
    cli("sweep", path, *grid, "--out", tmp_path / "real")
    cli("sweep", path, *grid, "--out", tmp_path / "simulated", "--simulate")
    rows = table(tmp_path / "real")
    assert [(row["links.max"], row["seed"]) for row in rows] == [("0", "1"), ("0", "2"), ("0.5", "1"), ("0.5", "2")]
    for real, other in zip(rows, table(tmp_path / "simulated"), strict=True):
        assert float(real["regret"]) == pytest.approx(float(other["regret"]), abs=1e-9)
    assert {"curves.png", "curves.pdf", "totals.png"} <= {path.name for path in (tmp_path / "real").iterdir()}
    assert [Run(run).verify().ok for run in (tmp_path / "real/runs").iterdir()] == [True] * 4

    cli("simulate", write_experiment(tmp_path, small(rounds=100, seed=2, links={})), "--out", tmp_path / "one")
    assert summary_of(tmp_path / "one")["regret"] == pytest.approx(float(rows[1]["regret"]), abs=1e-9)


def test_a_stopped_sweep_resumes_and_refuses_another_experiment(tmp_path, start):
    path, out = write_experiment(tmp_path, small()), tmp_path / "sweep"
    command = ["sweep", path, "--out", out, "--simulate", "--jobs", 1, "--vary"]
    process = start(*command, "rounds=50,100000000")
    (first,) = eventually(lambda: list((out / "cases").glob("[!.]*.json")), "a case is done")
    written = first.stat().st_mtime_ns
    process.send_signal(signal.SIGINT)
    process.ends_with(130)

    assert "1 of 2 cases are already done" in cli(*command, "rounds=50,60").stderr
    assert first.stat().st_mtime_ns == written
    assert [row["rounds"] for row in table(out)] == ["50", "60"]
    write_experiment(tmp_path, small(algorithm={"step": 2}))
    assert "another experiment" in cli(*command, "rounds=50,60", expect=2).stderr


def test_a_mistake_in_any_case_is_caught_first(tmp_path):
    path = write_experiment(tmp_path, small())
    result = cli("sweep", path, "--vary", "links.max=0.1,7", "--out", tmp_path / "sweep", expect=2)
    assert "links.max: should be less than or equal to 1, not 7" in result.stderr
    assert not (tmp_path / "sweep").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [("k=1, 0.5,1", [1, 0.5]), ("k=full,bandit", ["full", "bandit"]), ("k=[0,1],[2,3]", [[0, 1], [2, 3]])],
)
def test_values_on_the_command_line(text, values):
    assert parse_choices(text) == ("k", values)


@pytest.mark.parametrize("how", [pytest.param([], marks=pytest.mark.system), ["--simulate"]])
@pytest.mark.system
def test_reproduce_in_small(how, tmp_path):
    shown = cli("reproduce", "--rounds", 40, "--seeds", 2, "--out", tmp_path, *how).stdout
    gaps = re.findall(r"18 runs differ from their simulations by (\S+) at most", shown)
    assert [float(gap) < 1e-9 for gap in gaps] == ([] if how else [True])
    findings = (tmp_path / "findings.md").read_text()
    assert [findings.count(claim) for claim in ("Averages fall", "More loss", "Bandit is", "grows at")] == [8, 4, 2, 8]
    assert {"qcqp.png", "qcqp.pdf", "logistic.png", "logistic.pdf"} <= {path.name for path in tmp_path.iterdir()}


def test_claims_can_fail():
    noise, horizons = np.random.default_rng(1).normal(1, 0.01, (10, 3)), np.array([100, 1000, 10_000])
    for exponent, verdict in ((0.4, "holds"), (0.6, "does not hold")):
        finding = claims.grows_slowly("", "regret", 0.5, horizons, noise * horizons**exponent)
        assert (finding.verdict, finding.evidence[:13]) == (verdict, f"exponent {exponent:.2f}")
    for exponent, verdict in ((0.3, "holds"), (0.9, "does not hold")):
        assert claims.falls_to_zero("", horizons, noise * horizons**exponent).verdict == verdict
    flat = np.vstack([noise, noise[:, ::-1]])
    for rise, verdict in ((1, "holds"), (0, "not shown"), (-1, "does not hold")):
        assert claims.loss_adds_regret("", [0, 0.2, 0.4], flat + rise * np.array([0, 0.2, 0.4])).verdict == verdict
    for factor, verdict in ((1.02, "holds"), (2, "does not hold")):
        assert claims.bandit_is_close("", noise[:, 0], factor * noise[:, 1]).verdict == verdict


@pytest.mark.parametrize("problem", ["qcqp", "logistic", "robots"])
def test_plans_simulated_together_give_the_bits_of_each_alone(problem):
    document = small(
        problem={"kind": problem}, constraint={}, algorithm={"feedback": "bandit"}, links={"kind": "bursty"}
    )
    document["graph"] = {"kind": "geometric", "agents": 6}
    plans = [plan_of(document | {"seed": seed, "rounds": 100}) for seed in range(3)]
    for plan, traces in zip(plans, zip(*simulate_together(plans), strict=True), strict=True):
        for name, alone in simulated(plan).items():
            np.testing.assert_array_equal(np.concatenate([getattr(trace, name) for trace in traces]), alone)


@pytest.mark.parametrize(("seeds", "jobs"), [(2, 2), (50, 2), (70, 2), (50, 4), (200, 3)])
def test_every_job_gets_as_many_batches_of_seeds(seeds, jobs):
    base = Experiment({"problem": {"kind": "logistic"}})
    sizes = [len(batch) for batch in in_batches([Case(base, {"seed": seed}, True) for seed in range(seeds)], jobs)]
    assert (len(sizes) % jobs, sum(sizes)) == (0, seeds)
    assert max(sizes) - min(sizes) <= 1
