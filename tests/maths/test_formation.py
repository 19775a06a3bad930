from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from saddlenet import Experiment, InputError
from saddlenet.core.arrays import take
from saddlenet.core.settings import Setup
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.planning import make_plan
from support import ROOT, plan_of, simulated, small

PLACES = {"0": [0.0, 0.0, 0.0], "1": [0.5, 0.0, 0.0], "2": [0.0, -0.5, 0.25]}


def formation(**keys):
    return small(graph={"kind": "complete", "agents": 3}, constraint={"kind": "formation", "limit": 0.1, **keys})


def widest_gap(x, places):
    shifted = x - places
    return np.linalg.norm(shifted[..., :, None, :] - shifted[..., None, :, :], axis=-1).max()


@pytest.mark.parametrize("header", ["name,x,y,z", "agent,first,second,third", "robot,start_x,start_y,start_z"])
def test_places_come_from_a_table_as_from_lists(header, tmp_path):
    (tmp_path / "shape.csv").write_text(f"{header}\n2,0,-0.5,0.25\n0,0,0,0\n1,0.5,0,0\n")
    offsets = (plan_of(formation(places=places), tmp_path).coupling["offset"] for places in ("shape.csv", PLACES))
    np.testing.assert_array_equal(*offsets)


def test_the_shape_is_by_default_that_of_the_starts():
    plan = plan_of(formation())
    x, network = plan.agents["start"], plan.network
    g, _ = plan.design.constraint.evaluate(x[network.receiver], x[network.sender], plan.coupling)
    np.testing.assert_allclose(g, -0.1)


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ({"0": [0, 0, 0]}, "has no place for 1"),
        (PLACES | {"1": [0, 0]}, "'1' has 2 coordinates. Give 3"),
        ("flat.csv", "needs a name and 3 coordinates"),
        ("absent.csv", "no file at"),
    ],
)
def test_bad_places_are_refused(places, words, tmp_path):
    (tmp_path / "flat.csv").write_text("name,x,y\n0,0,0\n1,1,0\n2,0,1\n")
    with pytest.raises(InputError, match=f"constraint.places: .*{words}"):
        plan_of(formation(places=places), tmp_path)


def test_a_fleet_needs_its_places_written_out():
    plan = plan_of(formation())
    with pytest.raises(InputError, match="a fleet's members need every place"):
        plan.design.constraint.prepare(Setup(1, Path()), plan.network, plan.design.domain, 3)


def test_the_nearest_allowed_pair_is_cvxpys():
    plan = plan_of(formation(places=PLACES))
    network, rule = plan.network, plan.design.constraint
    links, back = take(plan.coupling, network.link_of), take(plan.coupling, network.reverse[network.link_of])
    x, y = np.random.default_rng(1).normal(size=(2, 3, 3))
    a, b = cp.Variable(x.shape), cp.Variable(x.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(a - x) + cp.sum_squares(b - y)), rule.convex_form(a, b, links)).solve()
    nearest = rule.projection(links)(x, y), rule.projection(back)(y, x)
    np.testing.assert_allclose(nearest, [a.value, b.value], atol=2e-3)
    np.testing.assert_allclose(rule.evaluate(*nearest, links)[0], 0, atol=1e-12)


@pytest.mark.parametrize("kind", sorted(TABLES["algorithm"].classes.keys() - {"custom", "diffusion", "full-speed"}))
def test_each_learner_that_reads_constraints_comes_near_the_shape(kind):
    document = formation(places=PLACES) | {"rounds": 800, "algorithm": {"kind": kind}}
    free, held = (
        widest_gap(simulated(plan_of(each))["decisions"][400:].mean(axis=0), np.array([*PLACES.values()]))
        for each in (document | {"constraint": {"kind": "none"}}, document)
    )
    assert held < 0.2 < free / 2


def test_robots_travel_in_formation_under_loss():
    plan = make_plan(Experiment.load(ROOT / "examples/formation.toml"))
    x = simulated(plan)["decisions"]
    assert widest_gap(x, plan.agents["start"]) <= 5 + 1e-9
    assert np.linalg.norm(x[170] - plan.agents["goal"], axis=1).max() < 1
