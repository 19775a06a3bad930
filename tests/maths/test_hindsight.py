import cvxpy as cp
import numpy as np
import pytest

from kinked_costs import Kinked
from saddlenet.scoring.hindsight import best_in_hindsight, find_optimum
from saddlenet.scoring.newton import NoOptimum
from support import plan_of, simulated, small


@pytest.mark.parametrize("limit", [0.0, 0.2])
def test_newton_steps_reach_the_optimum_of_the_whole_problem(limit):
    plan = plan_of(small(rounds=80, constraint={"limit": limit}))
    h, _ = plan.design.problem.source(plan.agents)(range(1, 81))
    x, (first, second) = cp.Variable((5, 3)), plan.network.edges.T
    cost = sum(cp.sum(cp.logistic(2 * h[:, i] @ x[i])) for i in range(5))
    rules = [cp.norm(x, axis=1) <= 1, cp.norm(x[first] - x[second], axis=1) <= limit]
    cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(best_in_hindsight(plan, range(1, 81)), x.value, atol=1e-4)


def test_if_clarabel_fails_the_other_solver_answers_or_says_why_not(monkeypatch):
    def fail(*arguments, **options):
        raise cp.SolverError

    plan = plan_of(small())
    exact = best_in_hindsight(plan, range(1, 101))
    monkeypatch.setattr(cp.Problem, "solve", fail)
    np.testing.assert_allclose(best_in_hindsight(plan, range(1, 101)), exact, atol=1e-4)
    with pytest.raises(NoOptimum, match="no point at which every constraint holds"):
        best_in_hindsight(plan_of(small(constraint={"kind": "budget", "low": 9, "high": 10})), range(1, 11))


def test_a_huge_problem_is_skipped_with_a_note():
    assert "skipped above" in find_optimum(plan_of(small(problem={"kind": "logistic", "dimension": 2000})), 10).note


@pytest.mark.parametrize("kind", ["squared-distance", "distance", "quadratic", "sinr"])
def test_the_numerical_solver_agrees_with_clarabel(kind, monkeypatch):
    plan = plan_of(small(constraint={"kind": kind}))
    exact = best_in_hindsight(plan, range(1, 301))
    monkeypatch.setattr(type(plan.design.constraint), "convex_form", lambda *arguments: None)
    np.testing.assert_allclose(best_in_hindsight(plan, range(1, 301)), exact, atol=1e-4)


def test_straight_paths_cost_less_than_any_robot_pays():
    plan = plan_of({"problem": {"kind": "robots"}, "graph": {"agents": 1}, "algorithm": {"step": 20}, "rounds": 30})
    bound, paid = find_optimum(plan, 30).costs(range(1, 31)), simulated(plan)["costs"]
    np.testing.assert_allclose(bound, paid)  # A step this long moves at full speed, straight to the goal.
    plan = plan_of({"problem": {"kind": "robots"}})
    assert (find_optimum(plan, 200).costs(range(1, 201)).sum(axis=0) < simulated(plan)["costs"].sum(axis=0)).all()


@pytest.mark.parametrize(("loss", "l1", "limit"), [("squared", 0.3, 0.5), ("squared", 0.05, 0.03), ("hinge", 1, 0.5)])
def test_costs_with_kinks_are_solved_exactly_and_with_few_calls(loss, l1, limit):
    own = Kinked(loss, l1)
    plan = plan_of(small(rounds=40, problem=own, graph={"kind": "ring", "agents": 4}, constraint={"limit": limit}))
    x, (first, second) = cp.Variable((4, 3)), plan.network.edges.T
    errors = cp.hstack([own.features[:, i] @ x[i] - own.targets[:, i] for i in range(4)])
    cost = cp.sum({"squared": cp.square, "hinge": cp.pos}[loss](errors)) + 40 * l1 * cp.sum(cp.abs(x))
    rules = [cp.norm(x, axis=1) <= 1, cp.norm(x[first] - x[second], axis=1) <= limit]
    least, Kinked.calls = cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL), 0
    x.value = find_optimum(plan, 40).best
    assert cost.value == pytest.approx(least, rel=5e-5)
    assert Kinked.calls < 300 * 40 * 4
