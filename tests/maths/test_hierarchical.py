"""What the hierarchical learner promises on any table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.generated_tables import KINDS, generated_table, problem_of, shortfall
from saddlenet import InputError
from saddlenet.engine.simulator import simulate
from saddlenet.scoring.baselines import baselines
from saddlenet.scoring.metrics import Tally
from saddlenet.scoring.prediction import scored_rows, scores_of
from support import plan_of, simulated, small

LEARNER = {"algorithm": {"kind": "hierarchical"}, "links": {"kind": "uniform", "max": 0.4}}


def plan_for(table, **changes):
    return plan_of(LEARNER | {"problem": problem_of(table)} | changes)


def scores(plan):
    return np.concatenate([scores_of(plan, batch.trace) for batch in simulate(plan)])


def error(plan):
    return scored_rows(plan, (batch.trace for batch in simulate(plan)), plan.design.rounds).error()


def numeric(seed):
    table = generated_table(seed, 15, (5, 20))[1]
    return (
        table.assign(target=table["target"] + np.random.default_rng(seed).normal(size=len(table)))
        .groupby("agent")
        .head(20)
    )


@pytest.mark.parametrize("seed", range(2000, 2000 + 2 * len(KINDS)))
def test_it_predicts_about_as_well_as_the_best_baseline(seed):
    plan = plan_for(generated_table(seed, 50, (30, 80))[1])
    others = [each.error() for each in baselines(plan, plan.design.rounds).values()]
    assert shortfall(error(plan), others, labels=plan.design.problem.has_labels) < 0.03


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, -1.0, 1.8, 1e5]), st.sampled_from([0.0, -273.15, 1e4]))
def test_the_targets_units_and_origin_change_predictions_by_just_that(seed, factor, origin):
    table = numeric(seed)
    before, after = (
        scores(plan_for(each))[1:] for each in (table, table.assign(target=(table["target"] + origin) * factor))
    )
    np.testing.assert_allclose(after / factor - origin, before, rtol=0, atol=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_features_units_and_origins_change_no_prediction(seed):
    table = numeric(seed)
    moved = scores(plan_for(table.assign(x1=1e4 * table["x1"] + 1e6)))
    np.testing.assert_allclose(moved, scores(plan_for(table)), rtol=0, atol=1e-5)


def test_the_baselines_are_ridge_regressions_on_the_earlier_rows():
    plan = plan_for(numeric(1).groupby("agent").head(3))
    rows, n = plan.agents["rows"], plan.fleet
    features = (rows[..., :-2] - rows[..., :-2].mean(axis=(0, 1))) / rows[..., :-2].std(axis=(0, 1))
    design, prior = np.dstack([features, np.ones((n, 3))]), [1.0] * features.shape[2] + [1e-6]
    with_offsets = np.dstack([design, np.eye(n)[:, None].repeat(3, 1)])

    def third(x, y, prior):
        seen = x[:, :2].reshape(-1, x.shape[2])
        return x[:, 2] @ np.linalg.solve(seen.T @ seen + np.diag(prior), seen.T @ y[:, :2].ravel())

    y, found = rows[..., -1], baselines(plan, 3)
    for name, expected in {
        "pooled": third(design, y, prior),
        "offsets": third(with_offsets, y, prior + [1.0] * n),
        "ridge": [third(design[k : k + 1], y[k : k + 1], prior)[0] for k in range(n)],
        "mean": y[:, :2].mean(axis=1),
        "last": y[:, 1],
    }.items():
        np.testing.assert_allclose(found[name].scores[n:], expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    "constraint",
    [
        {"kind": "distance", "limit": 0.2},
        {"limit": 0.2},
        {"kind": "budget", "high": 0.3},
        {"kind": "quadratic", "slack": 0.1},
    ],
    ids=str,
)
def test_it_honours_a_constraint_on_average(constraint):
    plan = plan_of(small(rounds=600, problem={"kind": "least-squares", "spread": 1.0}, constraint=constraint) | LEARNER)
    free = replace(
        plan, design=plan.design.changed(constraint=plan_of(small(constraint={"kind": "none"})).design.constraint)
    )
    held, loose = Tally(plan), Tally(plan)
    for tally, played in ((held, plan), (loose, free)):
        for batch in simulate(played):
            tally.add(batch.trace)
    assert held.max_violation < 0.03 * loose.max_violation
    adaptive = plan_of(plan.design.to_dict() | {"algorithm": {"kind": "adaptive"}, "domain": {}})
    assert held.cost < 1.1 * simulated(adaptive)["costs"].sum()


def test_an_agent_with_no_rows_yet_uses_the_fleets_model():
    table = numeric(0).assign(time=lambda rows: rows.groupby("agent").cumcount())
    late = table[(table["agent"] != 0) | (table["time"] >= 2)]
    first = scores(plan_of(LEARNER | {"problem": problem_of(late) | {"time": "time"}}))[2, 0]
    assert abs(first - late["target"].mean()) < 3 * late["target"].std()


@pytest.mark.parametrize("target", [0.0, 7.5])
def test_constant_columns_are_no_trouble(target):
    table = pd.DataFrame({"agent": np.arange(40) % 4, "target": target, "x1": 2013.0, "x2": np.arange(40) % 3})
    np.testing.assert_allclose(scores(plan_for(table))[1:], target, atol=1e-9)


def test_past_its_limit_it_says_how_to_go_on():
    with pytest.raises(InputError, match=r'up to 200 features.*kind = "adaptive"'):
        plan_of(LEARNER | {"problem": {"kind": "least-squares", "dimension": 201}})


@pytest.mark.parametrize(("agents", "degree"), [(1, 0), (2, 1), (31, 30), (40, 30), (500, 30)])
def test_its_graph_stays_sparse(agents, degree):
    plan = plan_of({"problem": {"kind": "logistic"}, "graph": {"kind": "regular", "agents": agents}})
    assert set(plan.network.degrees) == {degree}
