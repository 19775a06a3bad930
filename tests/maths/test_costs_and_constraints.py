"""Every derivative against finite differences, and the properties that the method relies on."""

import numpy as np
import pytest

from saddlenet.core.arrays import take
from saddlenet.scoring.hindsight import best_in_hindsight
from support import plan_of, small

PROBLEMS = ["qcqp", "logistic", "least-squares"]
CONSTRAINTS = {"squared-distance": {}, "distance": {}, "quadratic": {}}


def differences(function, x, step=1e-6):
    """The derivative along the last axis of `x`, as a new last axis."""
    return np.stack([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(x.shape[-1])], -1)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_cost_derivatives(kind):
    plan = plan_of(small(problem={"kind": kind}, constraint={"kind": "distance"}))
    problem, x = plan.design.problem, plan.whole.agents["start"]
    terms = problem.source(plan.whole.agents)(range(1, 9))
    expected = differences(lambda x: problem.value(x, terms), x)
    np.testing.assert_allclose(problem.gradient(x, terms), expected, atol=1e-6)
    expected = differences(lambda x: problem.gradient(x, terms).sum(axis=0), x)
    np.testing.assert_allclose(problem.hessian(x, terms), expected, atol=1e-5)


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_constraint_gradient_and_symmetry(kind):
    plan = plan_of(small(constraint={"kind": kind}, **CONSTRAINTS[kind]))
    network, evaluate, links = plan.network, plan.design.constraint.evaluate, plan.whole.coupling
    x, y = plan.whole.agents["start"][network.receiver], plan.whole.agents["start"][network.sender]
    g, slope = evaluate(x, y, links)
    assert g.shape == (len(x), plan.design.constraint.count)
    np.testing.assert_allclose(slope, differences(lambda x: evaluate(x, y, links)[0], x, 1e-8), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(g, g[network.reverse], atol=1e-12, err_msg="both ends must evaluate alike")


def test_distance_has_a_zero_gradient_where_the_decisions_meet():
    plan = plan_of(small(constraint={"kind": "distance", "limit": 0.3}))
    x = np.ones((len(plan.network.sender), 3))
    g, slope = plan.design.constraint.evaluate(x, x, plan.whole.coupling)
    assert (g == -0.3).all()
    assert (slope == 0).all()


def test_logistic_cost_survives_huge_margins():
    problem = plan_of(small()).design.problem
    terms = (np.array([[500.0], [-500.0]]), np.array([True, True]))
    assert problem.value(np.ones((2, 1)), terms).tolist() == [1000, 0]
    assert problem.gradient(np.ones((2, 1)), terms).tolist() == [[1000], [0]]


def test_qcqp_walk_stays_symmetric_and_within_its_bounds():
    plan = plan_of({"problem": {"kind": "qcqp", "drift": 1.0}})
    a, b = plan.design.problem.source(plan.whole.agents)(range(2, 300))
    np.testing.assert_allclose(a, a.mT, atol=1e-12)
    eigenvalues = np.linalg.eigvalsh(a)
    assert (eigenvalues.min(), eigenvalues.max()) == pytest.approx((0, 10), abs=1e-9)
    assert np.abs(b).max() == 10


@pytest.mark.parametrize("kind", ["qcqp", "logistic"])
def test_about_a_third_of_the_papers_constraints_bind(kind):
    shares = []
    for seed in range(4):
        plan = plan_of({"seed": seed, "problem": {"kind": kind}})
        best = best_in_hindsight(plan, 2000)[plan.network.edges.T]
        g, _ = plan.design.constraint.evaluate(*best, take(plan.whole.coupling, plan.network.link_of))
        assert g.max() < 1e-7
        shares.append((g > -1e-6).mean())
    assert 0.23 < np.mean(shares) < 0.43
