"""Experiments made of Python objects, and runs that follow on from others."""

import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import saddlenet
from own_classes import Smooth
from own_learners import Talkative
from saddlenet import Experiment, InputError
from saddlenet_coordinator import Run, resume, run, simulate
from support import FIXTURES, assert_same_run, cli, plan_of, small, write_experiment

CASE = FIXTURES / "cases" / "least-squares"
SCRIPT = """
import numpy as np, saddlenet
from saddlenet_coordinator import Run, simulate

class Cost(saddlenet.Cost):
    dimension = 1
    def __init__(self, goals): self.goals = goals
    def value(self, x, agent, round): return (x[0] - self.goals[int(agent)]) ** 2

class Close(saddlenet.Constraint):
    def value(self, x, y): return (x - y) ** 2 - 0.01
    def gradient(self, x, y): return 2 * (x - y)

class Line(saddlenet.Domain):
    inner_radius = outer_radius = 1
    def project(self, x): return x.clip(-1, 1)

tables = {"problem": Cost(np.array([0.1, 0.9])), "constraint": Close(), "domain": Line}
experiment = saddlenet.Experiment({"rounds": 40, "graph": {"kind": "ring", "agents": 2}, **tables})
result = simulate(experiment, "run")
assert result.verify().ok and Run("run", experiment).verify().ok
np.savez("expected.npz", **result.arrays())
"""


def test_frames_and_graphs_give_the_run_of_their_files(tmp_path):
    files = Experiment.load(CASE / "experiment.toml")
    keys = files.to_dict()
    data, lost = (pd.read_csv(CASE / name) for name in ("data.csv", "lost.csv"))
    graph = nx.from_pandas_edgelist(pd.read_csv(CASE / keys["graph"]["path"]))
    objects = Experiment(keys).replace({"problem.data": data.set_index("site"), "graph": graph, "links.path": lost})
    result = run(Experiment(objects.to_dict()), tmp_path / "a")
    assert_same_run(result.arrays(), simulate(files, tmp_path / "b").arrays())
    assert Run(tmp_path / "a").verify().ok


def test_a_mistake_in_a_frame_names_its_row():
    data = pd.DataFrame({"agent": ["a", "b"], "z": [1.0, "oops"], "target": [pd.NA, 2]})
    with pytest.raises(InputError, match="DataFrame>, row 1: 'oops' in column 'z'"):
        plan_of({"problem": {"kind": "least-squares", "data": data}})


def test_an_instance_that_its_options_describe_goes_by_name():
    tables = Experiment(small(problem=Smooth(), algorithm=Talkative(np.float64(0.2)))).to_dict()
    assert tables["algorithm"] == {
        "kind": "custom",
        "class": "own_learners:Talkative",
        "options": {"rate": 0.2, "bulk": 1},
    }


def test_an_object_that_cannot_reach_the_agents_is_refused_with_the_remedy(tmp_path):
    class Inner(Smooth):
        pass

    changed = Smooth()
    changed.extra = 1
    for cost, words in ((Inner(), "top level of a module"), (changed, "cannot be made again")):
        with pytest.raises(InputError, match=words):
            run(Experiment(small(problem=cost)), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.system
def test_a_run_of_classes_in_main_is_reported_and_exported_by_later_commands(tmp_path, start):
    start("-c", SCRIPT, command=[sys.executable], cwd=tmp_path).ends_with(0)
    later = Run(tmp_path / "run")
    with np.load(tmp_path / "expected.npz") as expected:
        assert_same_run(later.arrays(), dict(expected))
    assert "Regret and violation" in later.report().read_text()
    with pytest.raises(InputError, match=r"only in the script or notebook.*Run\(folder, experiment\)"):
        later.verify()


def test_a_run_starts_from_the_final_decisions_of_another(tmp_path):
    first = simulate(Experiment(small(rounds=40, algorithm={"kind": "adaptive"})), tmp_path / "first")
    following = resume(simulate(first.experiment, tmp_path / "same"), rounds=41).arrays()["decisions"][-1]
    path = write_experiment(tmp_path, small(rounds=5, graph={"kind": "ring", "agents": 6}))
    said = cli("simulate", path, "--start-from", first.folder, "--out", tmp_path / "second").stderr
    assert "no start given, and begin as they would without one: 5" in said
    np.testing.assert_allclose(Run(tmp_path / "second").arrays()["decisions"][0, :5], following, atol=1e-15)
    with pytest.raises(InputError, match=r"has 3 coordinates\. Give 2"):
        simulate(Experiment(small(problem={"kind": "logistic", "dimension": 2})), tmp_path / "x", start_from=first)


def test_more_rounds_read_on_in_the_data_and_the_losses(tmp_path):
    whole = Experiment.load(CASE / "experiment.toml", {"algorithm.kind": "adaptive"})
    expected = simulate(whole, tmp_path / "whole")
    simulate(whole.replace({"rounds": 10}), tmp_path / "run")
    cli("resume", tmp_path / "run", "--rounds", expected.summary["rounds"])
    assert_same_run(Run(tmp_path / "run").arrays(), expected.arrays())
    with pytest.raises(InputError, match="Give the new total"):
        resume(tmp_path / "run", rounds=5)


def test_regret_by_window_is_against_each_windows_own_best(tmp_path):
    class Jumps(saddlenet.Cost):
        dimension = 1

        def value(self, x, agent, round):
            return (x[0] - (0.5 if round <= 20 else -0.5)) ** 2

        def gradient(self, x, agent, round):
            return 2 * (x - (0.5 if round <= 20 else -0.5))

    result = simulate(Experiment(small(rounds=40, regret_window=20, problem=Jumps)), tmp_path)
    summary = result.summary
    assert summary["window_regret"] == pytest.approx(summary["cost"], abs=1e-4)
    assert summary["regret"] == pytest.approx(summary["cost"] - 5 * 40 * 0.25, abs=1e-4)
    assert Run(tmp_path).arrays()["window_regret"][-1] == pytest.approx(summary["window_regret"])
