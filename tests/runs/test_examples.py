"""Every example that needs no download runs."""

import numpy as np
import pytest

from saddlenet import Experiment
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator import Run
from saddlenet_coordinator.execution import simulate_plan
from saddlenet_coordinator.runs.observer import Observer
from support import ROOT, cli, simulated, summary_of, write_report

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("feedback", ["full", "bandit"])
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("constraints/*.toml")), ids=lambda path: path.stem)
def test_each_constraint_binds_and_nearly_holds(path, feedback, tmp_path):
    plan = make_plan(Experiment.load(path).replace({"algorithm.feedback": feedback}))
    summary, run = simulate_plan(plan, tmp_path, Observer()), Run(tmp_path)
    arrays = run.arrays()
    assert run.verify().ok
    assert summary["regret"] is not None
    assert arrays["duals"][-100:].max() > 0
    assert (arrays["violation"][-1] - arrays["violation"][999]).max() / 1000 < 0.03
    assert any("not convex" in text for text in summary["warnings"]) == (path.stem == "log-separation")


def run_over_udp(name, out):
    cli("run", EXAMPLES / f"{name}.toml", "--out", out)
    assert summary_of(out)["datagrams"]["injected_drops"] > 0
    assert Run(out).verify().ok
    expected = simulated(make_plan(Experiment.load(EXAMPLES / f"{name}.toml")))["decisions"]
    np.testing.assert_allclose(Run(out).arrays()["decisions"], expected, rtol=0, atol=1e-9)
    facts = dict(write_report(out)[1])
    assert (out / "figures" / f"{name}.png").exists()
    return expected, facts


@pytest.mark.system
def test_robots_arrive_and_keep_further_apart_than_they_would_alone(tmp_path):
    paths, facts = run_over_udp("robots", tmp_path)
    assert np.linalg.norm(np.diff(paths, axis=0), axis=-1).max() <= 1 + 1e-12
    assert facts["arrived"].startswith("8 of 8")
    first, second = np.triu_indices(8, 1)
    closest = np.linalg.norm(paths[:, first] - paths[:, second], axis=-1).min()
    shown, alone = facts["closest approach"].replace("(", "").split()[:2]
    assert float(alone) < float(shown) == pytest.approx(closest, rel=0.01)


@pytest.mark.system
def test_sensors_estimate_the_field_better_together(tmp_path):
    _, facts = run_over_udp("field", tmp_path)
    assert float(facts["error with constraints"]) < 0.8 * float(facts["error working alone"])


def test_check_explains_an_experiment():
    shown = cli("check", EXAMPLES / "guarantee.toml", "--theory").stdout
    for words in ("4 agents, 4 edges", "R = 1,", "G̃ = 4, L = 2, C = 3.96", "Theorem 1 are met", "regret ≤"):
        assert words in shown
