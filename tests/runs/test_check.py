"""What `check` says."""

import pytest
from typer.testing import CliRunner

from saddlenet import Experiment
from saddlenet_coordinator import simulate
from saddlenet_coordinator.cli import app
from support import small, write_experiment

EDGES = {"kind": "file", "path": "edges.csv"}


@pytest.fixture
def check(tmp_path):
    def lines(*flags, edges="a,b,60\nb,c,25", **changes):
        (tmp_path / "edges.csv").write_text(f"source,target,limit\n{edges}\n")
        path = write_experiment(tmp_path, small(**{"rounds": 20, "constraint": {}} | changes))
        result = CliRunner().invoke(app, ["check", str(path), *flags], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return lines


@pytest.mark.parametrize("kind", ["squared-distance", "distance", "separation"])
def test_limits_are_shown_as_the_edges_have_them(check, kind):
    shown = check(graph=EDGES, algorithm={"kind": "adaptive"}, constraint={"kind": kind})
    assert f"{kind} (limits from 25 to 60 as the graph gives)" in shown
    assert "0.5" not in shown


def test_the_tables_limit_is_shown_where_an_edge_has_none(check):
    assert "(limit = 60 as the graph gives, and 0.5 on 1 other edge)" in check(graph=EDGES, edges="a,b,60\nb,c,")


@pytest.mark.parametrize(
    ("changes", "absent", "present"),
    [
        ({"algorithm": {"kind": "adaptive"}}, ["probe", "step =", "inner_radius"], []),
        ({"algorithm": {"kind": "adaptive", "feedback": "bandit"}}, [], ["probe = 0.0001", "inner_radius = 0.5"]),
        ({"constraint": {"kind": "none"}}, ["delta", "limit"], ["step = 1"]),
        ({"graph": {"agents": 1}, "algorithm": {"kind": "admm"}}, ["rho", "limit", "drops", "timeout_ms"], []),
        ({"links": {"outages": [{"first": 5, "last": 6}, {"first": 21, "last": 30}]}}, [], ["apart from 1 outage"]),
        ({"links": {"kind": "fixed", "drop": 0.0002}}, [], ["drops 0.02% of messages"]),
    ],
)
def test_only_settings_in_force_are_shown(check, changes, absent, present):
    settings = check(**changes).partition("\n  problem")[2]
    assert [word for word in (*absent, *present) if word in settings] == present


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"graph": EDGES, "constraint": {"limit": 0.3}}, "constraint.limit has no effect, because the graph gives"),
        ({"algorithm": {"inner_radius": 0.1}}, "algorithm.inner_radius has no effect"),
        ({"graph": EDGES}, "decisions in this domain are at most 2 apart"),
        ({"graph": EDGES, "edges": "a,b,1\nc,d,1"}, "2 groups of agents that never hear"),
        ({"graph": {"agents": 3, "edge_probability": 0}}, "every agent learns alone"),
        ({"links": {"kind": "fixed", "drop": 1}}, "drop everything after round 1"),
        ({"links": {"outages": [{"first": 21, "last": 30}]}}, "begins after the last round"),
        ({"algorithm": {"kind": "diffusion"}}, "ignores the constraint"),
    ],
)
def test_what_needs_attention_comes_first(check, changes, words):
    verdict, first, *_ = check(**changes).splitlines()
    assert "is valid, with" in verdict
    assert words in first


def test_the_theorem_is_for_those_who_ask(check):
    plain, asked = check(), check("--theory")
    assert plain.splitlines()[0].endswith("is valid")
    assert "--theory" in plain
    for words in ("ω =", "Theorem 1", "regret ≤"):
        assert words in asked
        assert words not in plain


@pytest.mark.parametrize(("k", "tuning", "words"), [(1, {"lr": (0.1, 1)}, "names 'lr'"), (2, [1], "positive ranges")])
def test_ranges_that_compare_would_refuse_are_named(check, k, tuning, words, tmp_path):
    (tmp_path / f"ranged{k}.py").write_text(
        f"import saddlenet\nclass Still(saddlenet.Learner):\n    tuning = {tuning}\n"
        "    def learn(self, *given):\n        return {}\n"
    )
    assert words in check(algorithm={"kind": "custom", "class": f"ranged{k}:Still"})


def test_the_records_for_the_coordinator_are_counted(check, tmp_path):
    said = check(graph={"kind": "ring", "agents": 4}, algorithm={"kind": "adaptive"}, rounds="endless")
    arrays = simulate(Experiment(small(rounds=10, graph={"kind": "ring", "agents": 4})), tmp_path / "run").arrays()
    size = sum(arrays[name].nbytes for name in ("decisions", "costs", "duals", "used_round")) // 40
    assert f"about {size} bytes a round" in said
    assert "unless you set keep_rounds" in said
