"""Every derivative against finite differences, and the properties that the method relies on."""

import numpy as np
import pytest

from saddlenet.core.arrays import norm, take
from saddlenet.core.randomness import Stream
from saddlenet.experiment.kinds import TABLES
from saddlenet.scoring.hindsight import best_in_hindsight
from support import plan_of, small

PROBLEMS = ["qcqp", "logistic", "least-squares", "field"]
CONSTRAINTS = {kind: {} for kind in TABLES["constraint"].classes if kind != "custom"}
CONSTRAINTS["relative-entropy"] = {"domain": {"kind": "simplex", "floor": 0.02}}


def differences(function, x, step=1e-6):
    """The derivative along the last axis of `x`, as a new last axis."""
    return np.stack([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(x.shape[-1])], -1)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_cost_derivatives(kind):
    plan = plan_of(small(problem={"kind": kind, "dimension": 3}, graph={"agents": 5}, constraint={"kind": "distance"}))
    problem, x = plan.design.problem, plan.agents["start"]
    terms = problem.source(plan.agents)(range(1, 9))
    expected = differences(lambda x: problem.value(x, terms), x)
    np.testing.assert_allclose(problem.gradient(x, terms), expected, atol=1e-6)
    expected = differences(lambda x: problem.gradient(x, terms).sum(axis=0), x)
    np.testing.assert_allclose(problem.hessian(x, terms), expected, atol=1e-5)
    np.testing.assert_allclose(problem.derivatives(x, terms)[0], problem.gradient(x, terms).sum(axis=0), atol=1e-12)


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_constraint_gradient_and_symmetry(kind):
    plan = plan_of(small(constraint={"kind": kind}, **CONSTRAINTS[kind]))
    network, evaluate, links = plan.network, plan.design.constraint.evaluate, plan.coupling
    x, y = plan.agents["start"][network.receiver], plan.agents["start"][network.sender]
    g, slope = evaluate(x, y, links)
    assert g.shape == (len(x), plan.design.constraint.count)
    np.testing.assert_allclose(slope, differences(lambda x: evaluate(x, y, links)[0], x, 1e-8), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(g, g[network.reverse], atol=1e-12, err_msg="both ends must evaluate alike")


def test_distance_has_a_zero_gradient_where_the_decisions_meet():
    plan = plan_of(small(constraint={"kind": "distance", "limit": 0.3}))
    x = np.ones((len(plan.network.sender), 3))
    g, slope = plan.design.constraint.evaluate(x, x, plan.coupling)
    assert (g == -0.3).all()
    assert (slope == 0).all()


def test_logistic_cost_survives_huge_margins():
    problem = plan_of(small()).design.problem
    terms = (np.array([[500.0], [-500.0]]), np.array([True, True]))
    assert problem.value(np.ones((2, 1)), terms).tolist() == [1000, 0]
    assert problem.gradient(np.ones((2, 1)), terms).tolist() == [[1000], [0]]


def test_qcqp_walk_stays_symmetric_and_within_its_bounds():
    plan = plan_of({"problem": {"kind": "qcqp", "drift": 1.0}})
    a, b = plan.design.problem.source(plan.agents)(range(2, 300))
    np.testing.assert_allclose(a, a.mT, atol=1e-12)
    eigenvalues = np.linalg.eigvalsh(a)
    assert (eigenvalues.min(), eigenvalues.max()) == pytest.approx((0, 10), abs=1e-9)
    assert np.abs(b).max() == 10


@pytest.mark.parametrize("kind", ["qcqp", "logistic"])
def test_about_a_third_of_the_papers_constraints_bind(kind):
    shares = []
    for seed in range(4):
        plan = plan_of({"seed": seed, "problem": {"kind": kind}})
        best = best_in_hindsight(plan, range(1, 2001))[plan.network.edges.T]
        g, _ = plan.design.constraint.evaluate(*best, take(plan.coupling, plan.network.link_of))
        assert g.max() < 1e-7
        shares.append((g > -1e-6).mean())
    assert 0.23 < np.mean(shares) < 0.43


def test_the_robots_gradient():
    plan = plan_of({"problem": {"kind": "robots"}})
    problem, x = plan.design.problem, plan.agents["start"]
    terms = (plan.agents["goal"], x + 0.5)
    np.testing.assert_allclose(problem.gradient(x, terms), differences(lambda x: problem.value(x, terms), x), atol=1e-6)


@pytest.mark.parametrize(
    ("constraint", "x", "y", "expected"),
    [
        ({"kind": "budget", "low": 0.5, "high": 1.0}, [0.1, 0.1], [0.2, 0.0], [-0.6, 0.1]),
        ({"kind": "sinr", "target": 2.0, "noise": 0.1, "gain": 0.0}, [0.1, 0.4], [0.1, 0.0], [-0.3, 0.1]),
        ({"kind": "relative-entropy", "limit": 0.1}, [0.5, 0.5], [0.9, 0.1], [0.410826, 0.268064]),
        ({"kind": "separation", "limit": 6.0}, [0.0, 0.0], [3.0, 4.0], [1.0]),
        ({"kind": "log-separation", "limit": 1.0, "scale": 5.0}, [0.0, 0.0], [3.0, 4.0], [1.0]),
        ({"kind": "log-separation"}, [0.0, 0.0], [0.0, 0.0], [np.log(100) + 1]),
    ],
)
def test_constraint_values(constraint, x, y, expected):
    problem, graph = {"kind": "logistic", "dimension": 2}, {"kind": "complete", "agents": 2}
    plan = plan_of(small(problem=problem, graph=graph, constraint=constraint, domain={"kind": "simplex"}))
    g, _ = plan.design.constraint.evaluate(np.array([x, y]), np.array([y, x]), plan.coupling)
    np.testing.assert_allclose(g, [expected, expected], atol=1e-6)


def domain_points(plan, purpose, keys):
    """Points of the domain, many of them on its boundary."""
    return plan.design.domain.project(3 * Stream(keys, purpose).normal(range(300), plan.dimension))


@pytest.mark.parametrize("kind", ["squared-distance", "quadratic", "budget", "sinr", "relative-entropy"])
def test_a_constraints_constants_bound_it(kind):
    plan = plan_of(small(constraint={"kind": kind}, **CONSTRAINTS[kind]))
    constraint, links = plan.design.constraint, plan.coupling
    slope, smoothness, size = constraint.bounds(links, plan.design.domain, 3)
    x, y, z = (domain_points(plan, purpose, plan.loss["key"]) for purpose in "xyz")
    g, gradient = constraint.evaluate(x, y, links)
    assert np.abs(g).max() <= size + 1e-9
    assert norm(gradient).max() <= slope + 1e-9
    for moved, distance in (((z, y), norm(x - z)), ((x, z), norm(y - z))):
        assert (norm(constraint.evaluate(*moved, links)[1] - gradient)[..., 0] <= smoothness * distance + 1e-9).all()


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_costs_constant_bounds_its_gradient(kind):
    plan = plan_of({"problem": {"kind": kind}, "domain": {"kind": "box", "low": 0, "high": 2}})
    problem, domain, d = plan.design.problem, plan.design.domain, plan.dimension
    terms = problem.source(plan.agents)(range(1, 301))
    seen = norm(problem.gradient(domain_points(plan, "x", plan.agents["key"]), terms)).max()
    assert seen <= problem.steepest(domain.center(d), domain.outer_radius(d), terms) <= 3 * seen


def test_the_field_has_the_precision_of_its_graph():
    document = {"problem": {"kind": "field", "dimension": 256}, "graph": {"kind": "ring", "agents": 4}}
    draws = np.hstack([plan_of(document | {"seed": seed}).agents["truth"] / 0.3 for seed in range(40)])
    laplacian = 2 * np.eye(4) - np.roll(np.eye(4), 1, 0) - np.roll(np.eye(4), -1, 0)
    np.testing.assert_allclose(np.linalg.inv(np.cov(draws)), laplacian + np.eye(4) / 10, atol=0.1)
