import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from saddlenet.engine.records import Trace
from saddlenet.engine.simulator import simulate
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator import Run
from saddlenet_coordinator.execution import simulate_plan
from saddlenet_coordinator.reports.animation import animation
from saddlenet_coordinator.reports.journeys import Journeys, closest_pair
from saddlenet_coordinator.runs.observer import Observer
from support import plan_of, simulated, write_report

ALWAYS = {"rounds": 60, "problem": {"kind": "robots"}, "constraint": {"always": True}}


def journeys_of(x):
    trace = Trace(range(1, len(x) + 1), x, None, None, None)
    return Journeys.of([trace], len(x), np.zeros(x.shape[1:]), 1.0)


@pytest.mark.system
def test_the_report_moves_the_robots_and_the_summary_has_the_worst_round(tmp_path):
    (tmp_path / "robots.csv").write_text("name,x,y,z,gx,gy,gz\n<script>,0,0,0,20,0,1\nb & c,20,0,0,0,0,1\n")
    plan = plan_of(ALWAYS | {"problem": {"kind": "robots", "data": "robots.csv"}}, tmp_path)
    summary = simulate_plan(plan, tmp_path / "run", Observer())
    assert summary["max_round_violation"] == pytest.approx(4 - closest_pair(simulated(plan)["decisions"]).min())
    html = write_report(tmp_path / "run")[0].read_text()
    assert "<script" not in html
    assert "No two robots ever came closer than the limit of 4." in html
    assert "so the constraints held in every round" in html
    robots = ElementTree.fromstring(re.search("<svg.*</svg>", html)[0]).findall("g")
    assert [robot.findtext("title") for robot in robots] == ["<script>", "b & c"]
    first, second = (
        np.array([place.split(",") for place in robot.find("animateTransform").get("values").split(";")], dtype=float)
        for robot in robots
    )
    np.testing.assert_allclose(first[-1], second[0], atol=1.5)

    del summary["max_round_violation"]
    (tmp_path / "run/summary.json").write_text(json.dumps(summary))
    assert Run(tmp_path / "run").summary["max_round_violation"] is None


def test_a_missing_record_is_no_round_at_the_limit():
    plan = plan_of(ALWAYS | {"rounds": 3})
    trace, tally = next(iter(simulate(plan))).trace, Tally(plan)
    trace.decisions[1, 0] = trace.costs[1, 0] = np.nan
    assert tally.max_round_violation is None
    tally.add(trace)
    assert tally.max_round_violation == pytest.approx(4 - closest_pair(trace.decisions).min())
    assert tally.max_round_violation < 0


@pytest.mark.parametrize("robots", [5, 90])
def test_the_closest_pair_is_among_all_that_have_a_record(robots):
    x = np.random.default_rng(1).normal(size=(3, robots, 2))
    x[0, 1] = x[2, 1:] = np.nan
    np.testing.assert_allclose(closest_pair(x), [np.nanmin(pdist(x[0])), pdist(x[1]).min(), np.inf])


def test_a_near_miss_between_samples_is_seen():
    x = np.tile([[0.0, 0.0], [9.0, 0.0]], (50_000, 1, 1))
    x[40_002, 1, 0] = 0.5
    journeys = journeys_of(x)
    assert 40_003 not in journeys.rounds
    assert journeys.closest.min() == 0.5


@pytest.mark.parametrize(("rounds", "robots"), [(1, 1), (20_000, 3), (300, 400)])
def test_the_animation_is_small_however_large_the_run(rounds, robots):
    x = np.random.default_rng(1).normal(size=(rounds, robots, 2)).cumsum(axis=0)
    starts, x[rounds // 2 :, 0] = x[0].copy(), np.nan
    figure = animation(journeys_of(x), ["r"] * robots, starts, starts, None)
    assert len(figure) < 400_000
    assert "nan" not in figure
    assert len(ElementTree.fromstring(figure).findall("svg/g")) == min(robots, 200)
