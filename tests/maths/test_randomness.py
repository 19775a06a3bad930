import numpy as np
import pytest
from scipy import stats

from saddlenet.core.randomness import Stream, agent_keys
from saddlenet.engine.costs import Costs
from saddlenet.problems.regression import Logistic
from support import plan_of, simulated, small

KEYS = agent_keys(1, map(str, range(20)))


def test_draws_have_their_distributions_and_are_uncorrelated():
    uniform, normal = Stream(KEYS, "a").uniform(range(5000)), Stream(KEYS, "b").normal(range(5000))
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(normal.ravel(), "norm").pvalue > 0.01
    correlations = np.corrcoef(np.hstack([uniform[1:], uniform[:-1], normal[1:]]).T)
    assert np.abs(correlations - np.eye(60)).max() < 0.07


def test_a_draw_does_not_depend_on_what_is_drawn_beside_it():
    whole = Stream(KEYS, "a").normal(range(1, 100), 3)
    assert (Stream(KEYS[7:8], "a").normal(range(40, 45), 3) == whole[39:44, 7:8]).all()


def test_a_chain_gives_the_same_rounds_in_any_order():
    plan = plan_of({"problem": {"kind": "qcqp"}})
    source = plan.design.problem.source(plan.agents)
    late, whole = source(range(50, 60)), source(range(1, 60))
    assert (late[0] == whole[0][49:]).all()


def test_loss_and_feedback_do_not_change_the_costs():
    plans = [plan_of(small()), plan_of(small(links={}, algorithm={"feedback": "bandit"})), plan_of(small(seed=2))]
    same, changed, reseeded = (plan.design.problem.source(plan.agents)(range(1, 50))[0] for plan in plans)
    assert (same == changed).all()
    assert (same != reseeded).all()


def test_bandit_feedback_never_touches_the_gradient(monkeypatch):
    monkeypatch.setattr(Logistic, "gradient", lambda *arguments: pytest.fail("reached the gradient"))
    assert np.isfinite(simulated(plan_of(small(algorithm={"feedback": "bandit"})))["decisions"]).all()


def test_the_bandit_estimate_is_unbiased():
    plan = plan_of(small(rounds=20_000, problem={"kind": "qcqp", "drift": 0.0}, constraint={}))
    bandit = plan_of(plan.design.to_dict() | {"algorithm": {"feedback": "bandit"}})
    x, costs = plan.agents["start"] / 2, Costs(bandit)
    estimate = np.mean([costs.feedback(round, x, x) for round in range(1, 20_001)], axis=0)
    gradient = Costs(plan).feedback(1, x, x)
    assert np.linalg.norm(estimate - gradient) < 0.03 * np.linalg.norm(gradient)


@pytest.mark.parametrize("links", [{"kind": "fixed", "drop": 0.3}, {"kind": "uniform", "max": 0.8}, {}])
def test_each_direction_drops_at_its_own_rate(links):
    plan = plan_of(small(links=links))
    dropped = plan.design.links.drops(plan.loss)(range(1, 20_001))
    assert not dropped[0].any()
    np.testing.assert_allclose(dropped.mean(axis=0), plan.loss["drop"], atol=0.015)
    both = (dropped & dropped[:, plan.network.reverse]).mean(axis=0)
    np.testing.assert_allclose(both, plan.loss["drop"] * plan.loss["drop"][plan.network.reverse], atol=0.015)


def test_bursts_have_the_loss_and_the_length_of_their_chain():
    plan = plan_of(small(links={"kind": "bursty", "enter": 0.05, "leave": 0.2}))
    drops = plan.design.links.drops(plan.loss)
    dropped = drops(range(1, 20_001))
    assert dropped.mean() == pytest.approx(0.2, abs=0.01)
    assert dropped.sum() / (dropped[1:] & ~dropped[:-1]).sum() == pytest.approx(5, rel=0.05)
    assert (drops(range(700, 710)) == dropped[699:709]).all()


def test_outages_cut_exactly_their_links_and_rounds():
    outages = [{"first": 3, "last": 4, "sender": "0", "receiver": "1"}, {"first": 6, "last": 6, "isolate": ["2"]}]
    plan = plan_of(small(graph={"kind": "ring", "agents": 3}, links={"outages": outages}))
    drops = plan.design.links.drops(plan.loss)
    dropped = np.vstack([drops(range(1, 4)), drops(range(4, 9))])
    found = {(k + 1, plan.network.describe_link(link)) for k, link in np.argwhere(dropped)}
    assert found == {(3, "0 → 1"), (4, "0 → 1"), (6, "2 → 0"), (6, "2 → 1"), (6, "0 → 2"), (6, "1 → 2")}
