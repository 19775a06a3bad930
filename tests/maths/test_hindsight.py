import cvxpy as cp
import numpy as np
import pytest

from kinked_costs import Kinked
from saddlenet.scoring import hindsight
from saddlenet.scoring.hindsight import best_in_hindsight, find_optimum
from saddlenet.scoring.solvers import interior, newton
from saddlenet.scoring.solvers.newton import Model, Newton, NoOptimum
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
    monkeypatch.setattr(interior, "MOST_STEPS", 0)
    monkeypatch.setattr(cp.Problem, "solve", fail)
    np.testing.assert_allclose(best_in_hindsight(plan, range(1, 101)), exact, atol=1e-4)
    with pytest.raises(NoOptimum, match="no point at which every constraint holds"):
        best_in_hindsight(plan_of(small(constraint={"kind": "budget", "low": 9, "high": 10})), range(1, 11))


PLACES = {str(i): [0.1 * i, 0.0, -0.05 * i] for i in range(5)}
CONSTRAINTS = [
    {"kind": "squared-distance", "limit": 0.1},
    {"kind": "distance", "limit": 1e-4},
    {"kind": "formation", "limit": 0.05, "places": PLACES},
    {"kind": "quadratic", "slack": 0.02},
    {"kind": "budget", "low": 0.2, "high": 0.3},
    {"kind": "sinr"},
    {"kind": "none"},
]
DOMAINS = [{"kind": "ball", "radius": 0.4}, {"kind": "box", "low": [-0.1, -1.0, 0.0], "high": 0.3}, {"kind": "reach"}]


def random_model(plan, scales=1.0):
    random, shape = np.random.default_rng(0), (plan.fleet, plan.dimension)
    rows, targets = random.normal(size=(plan.fleet, 9, plan.dimension)) * scales, random.normal(size=(plan.fleet, 9))
    return Model(np.zeros(shape), (targets**2).sum() / 2, -np.vecmat(targets, rows), rows.mT @ rows)


def value_after(model, step):
    return model.value + (step * (model.gradient + np.matvec(model.hessian, step) / 2)).sum()


@pytest.mark.parametrize("domain", DOMAINS, ids=lambda table: table["kind"])
@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=lambda table: table["kind"])
def test_the_interior_point_method_agrees_with_clarabel(constraint, domain, monkeypatch):
    plan = plan_of(small(constraint=constraint, domain=domain))
    exact = newton._by_clarabel(plan, model := random_model(plan), rough=False)
    if not newton.needs_cvxpy(plan):
        monkeypatch.delattr(newton, "_by_clarabel")
    search = Newton(plan)
    for _ in ("cold", "warm"):
        step = search.step(model)
        np.testing.assert_allclose(step, exact, atol=1e-4)
        assert value_after(model, step) == pytest.approx(value_after(model, exact), rel=1e-8)


@pytest.mark.parametrize("scales", [[1e4, 1, 1], [1e6, 1e2, 1], [1e-4, 1, 1]])
def test_features_of_unlike_sizes_cost_no_accuracy(scales):
    plan = plan_of(small(constraint={"limit": 1e6}, domain={"radius": 1e6}))
    model = random_model(plan, np.array(scales))
    least = value_after(model, newton._unconstrained(model))
    assert value_after(model, Newton(plan).step(model)) == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize(
    "tables",
    [
        {"constraint": {"limit": 0.0}},
        {"constraint": {"kind": "budget", "low": 0.3, "high": 0.3}},
        {"domain": {"kind": "simplex"}},
        {"domain": {"kind": "simplex"}, "constraint": {"kind": "relative-entropy", "limit": 0.05}},
    ],
)
def test_sets_with_no_interior_are_solved_too(tables):
    plan = plan_of(small(**tables))
    exact = newton._by_clarabel(plan, model := random_model(plan), rough=False)
    assert value_after(model, Newton(plan).step(model)) == pytest.approx(value_after(model, exact), rel=1e-7)


@pytest.mark.parametrize(
    "constraint",
    [{"kind": "budget", "low": 3.47, "high": 4}, {"kind": "sinr", "noise": 5}, CONSTRAINTS[2] | {"limit": 0.01}],
)
def test_constraints_that_cannot_hold_are_named_as_such(constraint):
    domain = {"radius": 0.01 if constraint["kind"] == "formation" else 1.0}
    assert find_optimum(plan_of(small(constraint=constraint, domain=domain)), 20).note == newton.INFEASIBLE


def test_terms_that_are_too_many_to_keep_give_the_same_optimum(monkeypatch):
    plan = plan_of(small(rounds=600))
    kept = find_optimum(plan, 600)
    monkeypatch.setattr(hindsight, "MOST_KEPT_COSTS", 0)
    monkeypatch.setattr(hindsight, "MOST_KEPT_BYTES", 40_000)
    again = find_optimum(plan, 600)
    np.testing.assert_array_equal(again.best, kept.best)
    np.testing.assert_array_equal(again.costs(range(200, 300)), kept.costs(range(200, 300)))


@pytest.mark.parametrize(("graph", "dimension"), [({"kind": "ring", "agents": 5}, 50), ({"agents": 40}, 3)])
def test_problems_of_several_tiles_agree_with_clarabel(graph, dimension, monkeypatch):
    plan = plan_of(small(problem={"kind": "logistic", "dimension": dimension}, graph=graph, domain={"radius": 0.3}))
    exact = newton._by_clarabel(plan, model := random_model(plan), rough=False)
    monkeypatch.delattr(newton, "_by_clarabel")
    assert value_after(model, Newton(plan).step(model)) == pytest.approx(value_after(model, exact), rel=1e-8)


def test_a_huge_problem_is_skipped_with_a_note():
    assert "skipped above" in find_optimum(plan_of(small(problem={"kind": "logistic", "dimension": 2000})), 10).note


@pytest.mark.parametrize("kind", ["squared-distance", "distance", "quadratic", "sinr"])
def test_the_numerical_solver_agrees_with_clarabel(kind, monkeypatch):
    plan = plan_of(small(constraint={"kind": kind}))
    exact = best_in_hindsight(plan, range(1, 301))
    for form in ("quadratics", "convex_form"):
        monkeypatch.setattr(type(plan.design.constraint), form, lambda *arguments: None)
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
