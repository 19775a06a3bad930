import cvxpy as cp
import numpy as np
import pytest

from saddlenet.scoring.hindsight import NoOptimum, best_in_hindsight
from support import plan_of, small


@pytest.mark.parametrize("limit", [0.0, 0.2])
def test_newton_steps_reach_the_optimum_of_the_whole_problem(limit):
    plan = plan_of(small(rounds=80, constraint={"limit": limit}))
    h, _ = plan.design.problem.source(plan.whole.agents)(range(1, 81))
    x, (first, second) = cp.Variable((5, 3)), plan.network.edges.T
    cost = sum(cp.sum(cp.logistic(2 * h[:, i] @ x[i])) for i in range(5))
    rules = [cp.norm(x, axis=1) <= 1, cp.norm(x[first] - x[second], axis=1) <= limit]
    cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(best_in_hindsight(plan, 80), x.value, atol=1e-4)


def test_a_solver_failure_is_put_in_words(monkeypatch):
    def fail(*arguments, **options):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.raises(NoOptimum, match="the solver failed"):
        best_in_hindsight(plan_of(small()), 10)
