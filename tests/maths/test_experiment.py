"""Defaults, and what a user is told about each kind of mistake."""

import math

import numpy as np
import pytest

from saddlenet import Experiment, InputError
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from support import plan_of, simulated, small, write_experiment

FILES = {
    "edges.csv": "source,target\na,b\nb,c\n",
    "data.csv": "agent,x,target\na,1,1\nb,2,0\nc,3,1\na,4,\na,5,0\n",
    "stranger.csv": "agent,x,target\na,1,1\nbb,2,0\n",
    "text.csv": "agent,x,target\na,1,1\nb,two,0\n",
    "classes.csv": "agent,x,target\na,1,1\nb,2,0\nc,3,2\n",
    "half.csv": "sender,receiver,drop\na,b,0.1\nb,a,0.2\n",
    "percent.csv": "sender,receiver,drop\na,b,10\n",
    "trace.csv": "round,sender,receiver\n2.5,a,b\n",
}
ON_FILES = {"graph": {"kind": "file", "path": "edges.csv"}, "problem": {"kind": "logistic", "data": "data.csv"}}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def logistic(**keys):
    return {"problem": {"kind": "logistic", **keys}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"round": 5}, "round: unknown key. Did you mean 'rounds'?"),
        ({"step": 5}, "step: unknown key. Move it under [algorithm]"),
        ({"rounds": 0}, "rounds: should be greater than or equal to 1, not 0"),
        ({"rounds": "endless"}, "rounds: this learner needs its horizon"),
        ({"rounds": "many"}, "rounds: should be a valid integer"),
        ({"problem": {}}, "problem.kind: is missing. Choose from: qcqp"),
        ({"problem": "qcqp"}, 'problem: must be a table. Write [problem], then kind = "qcqp"'),
        ({"problem": {"kind": "logistics"}}, "problem.kind: unknown kind 'logistics'. Did you mean 'logistic'?"),
        ({"algorithm": {"stpe": 1}}, "algorithm.stpe: unknown key. Did you mean 'step'?"),
        ({"algorithm": {"seed": 1}}, "algorithm.seed: belongs at the top of the file"),
        ({"algorithm": {"feedback": "none"}}, "algorithm.feedback: should be 'full' or 'bandit'"),
        ({"algorithm": {"feedback": "bandit"}, "rounds": 2}, "rounds: bandit feedback needs more than 1/r = 2"),
        ({"links": {"max": 0.4}}, 'links.max: kind "perfect" has no such key. Remove it, or set kind = "uniform"'),
        ({"links": {"kind": "fixed", "drop": 30}}, "links.drop: should be less than or equal to 1, not 30"),
        ({"links": {"outages": [{"first": 5}]}}, "links.outages: needs key 'last'"),
        (
            {"links": {"outages": [{"first": 1, "last": 3}]}},
            "links.outages: first should be greater than or equal to 2",
        ),
        ({"links": {"outages": [{"first": 2, "last": 3, "sender": "aa"}]}}, "no agent 'aa'. Did you mean 'a'?"),
        ({"problem": {"kind": "logistic", "dimension": 20_000}}, "dimension: should be less than or equal to 16384"),
        ({"problem": {"kind": "logistic"}, "graph": {"agents": 100_000}}, "edges, and the limit is 10,000,000"),
        ({"links": {"kind": "fixed"}}, "links.drop: is missing"),
        ({"links": {"kind": "table", "path": "half.csv"}}, "has no row for c → b, b → c"),
        ({"links": {"kind": "table", "path": "percent.csv"}}, "percent.csv, line 2: 10 is not a probability"),
        ({"links": {"kind": "trace", "path": "trace.csv"}}, "line 2: 2.5 is not a round"),
        ({"domain": {"kind": "box", "low": 2, "high": 1}}, "domain: low (2.0) must be below high (1.0)"),
        ({"domain": {"kind": "box", "low": [0, 0]}}, "domain.low: has 2 numbers. Give one, or a list of 1"),
        ({"graph": {"kind": "file", "path": "edge.csv"}}, "Did you mean 'edges.csv'?"),
        ({"graph": {"agents": 7}}, "graph.agents: is 7, but the data has 3"),
        (logistic(data="stranger.csv"), "problem.data: agent 'bb' is in"),
        (logistic(data="text.csv"), "text.csv, line 3: 'two' in column 'x'"),
        (logistic(data="classes.csv"), "classes.csv, line 4: label"),
        (logistic(data="data.csv", target="targe"), "has no column 'targe'. Did you mean 'target'?"),
        (logistic(standardize=True), "standardize describes a table"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_a_fix(folder, changes, words):
    path = write_experiment(folder, ON_FILES | changes)
    with pytest.raises(InputError) as caught:
        make_plan(Experiment.load(path))
    assert str(caught.value).startswith(f"{path}: ")
    assert words in str(caught.value)


def test_all_mistaken_keys_are_reported_together():
    with pytest.raises(InputError) as caught:
        Experiment(small(seed=-1, algorithm={"step": 0, "detla": 1}))
    keys = {line.split(":")[0] for line in str(caught.value).splitlines()}
    assert keys == {"seed", "algorithm.step", "algorithm.detla"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_experiment_saved_on_windows_opens(tmp_path, encoding):
    (tmp_path / "e.toml").write_bytes('# Zürich\r\n[problem]\r\nkind = "qcqp"\r\n'.encode(encoding))
    assert Experiment.load(tmp_path / "e.toml").to_dict() == {"problem": {"kind": "qcqp"}}


@pytest.mark.parametrize(("kind", "step", "radius"), [("qcqp", 0.12, math.sqrt(3)), ("logistic", 1, 1)])
def test_generated_problems_default_to_the_papers_settings(kind, step, radius):
    plan = plan_of({"problem": {"kind": kind}})
    design = plan.design
    assert (len(plan.network.names), plan.dimension, design.rounds) == (30, 3, 2000)
    assert (design.graph.edge_probability, design.algorithm.delta) == (0.2, 1)
    assert (design.algorithm.step, design.domain.radius) == (step, radius)


def test_an_agents_kth_row_is_its_round_k(folder):
    costs = simulated(plan_of(ON_FILES, folder))["costs"]
    assert (costs > 0).tolist() == [[True, True, True], [False, False, False], [True, False, False]]


def test_repeat_starts_each_stream_again(folder):
    costs = simulated(plan_of(ON_FILES | logistic(data="data.csv", repeat=True) | {"rounds": 6}, folder))["costs"]
    assert (costs[:, 0] > 0).tolist() == [True, False, True] * 2
    assert (costs[:, 1:] > 0).all()


def test_standardize_and_intercept(folder):
    plan = plan_of(ON_FILES | logistic(data="data.csv", standardize=True, intercept=True), folder)
    np.testing.assert_allclose(plan.agents["rows"][:, 0], [[-(2**0.5), 1, 1], [-(0.5**0.5), 1, -1], [0, 1, 1]])


def test_a_plan_needs_none_of_its_files(folder):
    plan = plan_of(ON_FILES, folder)
    for path in folder.iterdir():
        path.unlink()
    assert (simulated(Plan.from_parts(*plan.to_parts()))["decisions"] == simulated(plan)["decisions"]).all()


def test_replacing_a_kind_drops_only_the_keys_that_it_lacks():
    changed = Experiment(small()).replace({"links.drop": 0.1, "links.kind": "fixed", "constraint.kind": "distance"})
    assert changed.to_dict()["links"] == {"kind": "fixed", "drop": 0.1}
    assert changed.to_dict()["constraint"] == {"kind": "distance", "limit": 0.2}
