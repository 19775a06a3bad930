from dataclasses import replace

import numpy as np
import pytest

from saddlenet.engine.simulator import simulate
from saddlenet.scoring.hindsight import find_optimum
from saddlenet.scoring.metrics import Tally
from support import FIXTURES, plan_of, simulated, small

ADAPTIVE = {"kind": "adaptive"}
TIGHT = {"problem": {"kind": "least-squares", "spread": 1.0}, "rounds": 2000}


def scored(**changes):
    plan = plan_of(small(**changes))
    tally = Tally(plan, find_optimum(plan, plan.design.rounds))
    curves = [tally.add(batch.trace).violation for batch in simulate(plan)]
    return tally, np.concatenate(curves)


@pytest.mark.parametrize("feedback", ["full", "bandit"])
@pytest.mark.parametrize(("factor", "tolerance"), [(2.0**-20, 0), (2.0**20, 0), (1000.0, 1e-7), (0.037, 1e-7)])
def test_the_scale_of_the_costs_changes_no_decision(factor, tolerance, feedback):
    problem = {"kind": "least-squares", "data": "data.csv", "agent": "site", "target": "y"}
    document = small(rounds=60, problem=problem, graph={}, algorithm=ADAPTIVE | {"feedback": feedback})
    plan = plan_of(document, FIXTURES / "cases/least-squares")
    plan.agents["rows"][2, :10] = np.nan  # One agent's costs begin late.
    scaled = replace(plan, agents=plan.agents | {"rows": factor * plan.agents["rows"]})
    first, second = simulated(plan), simulated(scaled)
    np.testing.assert_allclose(second["costs"], factor**2 * first["costs"], rtol=1e-4)
    np.testing.assert_allclose(second["decisions"], first["decisions"], rtol=0, atol=tolerance)


@pytest.mark.parametrize("feedback", ["full", "bandit"])
def test_the_horizon_changes_no_decision(feedback):
    short, long = (simulated(plan_of(small(rounds=T, algorithm=ADAPTIVE | {"feedback": feedback}))) for T in (50, 400))
    assert (short["decisions"] == long["decisions"][:50]).all()


@pytest.mark.parametrize(
    "changes", [TIGHT, {"problem": {"kind": "qcqp"}, "constraint": {}, "graph": {}, "rounds": 2000}]
)
def test_it_breaks_constraints_far_less_than_the_papers_method(changes):
    (paper, _), (adaptive, _) = scored(**changes), scored(**changes, algorithm=ADAPTIVE)
    assert adaptive.max_violation < paper.max_violation / 3
    assert adaptive.max_violation < adaptive.max_positive_violation < paper.max_positive_violation


@pytest.mark.parametrize(
    "links",
    [
        {"kind": "fixed", "drop": 0.9},
        {"kind": "bursty", "enter": 0.02, "leave": 0.02},
        {"outages": [{"first": 5, "last": 800, "isolate": ["0", "1"]}]},
    ],
    ids=["90% loss", "bursts", "partition"],
)
def test_it_stays_stable_on_bad_links(links):
    good, bad = (simulated(plan_of(small(**TIGHT, algorithm=ADAPTIVE, links=each))) for each in ({}, links))
    _, violation = scored(**TIGHT, algorithm=ADAPTIVE, links=links)
    assert (violation[-1] - violation[-501]).max() / 500 < 0.1 * 0.2**2, "by the end, the limit holds within 10%"
    assert bad["costs"][-500:].sum() < 1.1 * good["costs"][-500:].sum()
    assert bad["duals"].max() < 10 * good["duals"].max()


def test_an_agent_with_no_costs_still_keeps_its_constraints(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n0.9,\n")
    problem = {"kind": "field", "data": "data.csv", "repeat": True}
    document = small(rounds=1000, problem=problem, graph={}, domain={"low": -1, "high": 1}, algorithm=ADAPTIVE)
    a, b = simulated(plan_of(document | {"algorithm": ADAPTIVE | {"start": "center"}}, tmp_path))["decisions"][-1, :, 0]
    assert a > 0.6
    assert abs(a - b) < 0.25


@pytest.mark.parametrize("kind", ["distance", "budget", "sinr", "relative-entropy", "separation", "log-separation"])
def test_every_constraint_gives_finite_decisions_from_a_common_start(kind):
    algorithm = ADAPTIVE | {"start": "center"}
    records = simulated(plan_of(small(constraint={"kind": kind}, domain={"kind": "simplex"}, algorithm=algorithm)))
    assert all(np.isfinite(array).all() for array in records.values())
