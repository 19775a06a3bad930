"""Each rival against its equations in plain numbers, and against CVXPY on costs that never change."""

import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from saddlenet import InputError
from saddlenet.core.arrays import take
from support import plan_of, simulated, small

RIVALS = ["dual-exchange", "virtual-queue", "exponential-penalty", "admm", "diffusion"]
ROUNDS, STEP, RHO, LIMIT = 9, 0.4, 1.5, 0.2
ETA = STEP / math.sqrt(ROUNDS)
GOALS, STARTS, NEIGHBOURS = [0.9, -0.2, -0.7], [0.5, -0.5, 0.1], [[1], [0, 2], [1]]
LOST = {(2, 0, 1), (3, 0, 1), (3, 2, 1), (5, 1, 2), (6, 1, 0)}
"""Round, sender and receiver."""


def g(x, y):
    return (x - y) ** 2 - LIMIT**2


# Each takes one agent's decision, gradient and memory, and by neighbour the last decision and number heard. What
# it keeps under a neighbour's index is the number that it sends there.


def dual_exchange(x, gradient, kept, heard):
    q = gradient + sum((kept[j] + theirs) * 2 * (x - y) for j, (y, theirs) in heard.items())
    kept |= {j: max(0, kept[j] + ETA * (g(x, y) - ETA * kept[j])) for j, (y, _) in heard.items()}
    return x - ETA * q


def virtual_queue(x, gradient, kept, heard):
    kept |= {j: max(-g(x, y), kept[j] + g(x, y)) for j, (y, _) in heard.items()}
    q = gradient + sum((kept[j] + g(x, y)) * 2 * (x - y) for j, (y, _) in heard.items())
    return x - ETA * q / (1 + ETA * sum(8 * (x - y) ** 2 + 4 * (kept[j] + g(x, y)) for j, (y, _) in heard.items()))


def exponential_penalty(x, gradient, kept, heard):
    kept |= {j: kept[j] + max(0, g(x, y)) for j, (y, _) in heard.items()}
    broken = [(j, y) for j, (y, _) in heard.items() if g(x, y) > 0]
    q = gradient + sum(math.exp(kept[j] / (2 * math.sqrt(ROUNDS))) * 2 * (x - y) for j, y in broken)
    kept["squares"] = kept.get("squares", 0) + q * q
    return x - STEP * q / math.sqrt(kept["squares"])


def admm(x, gradient, kept, heard):
    q = gradient
    for j, (y, theirs) in heard.items():
        mine, middle = x + kept[j], (x + kept[j] + y + theirs) / 2
        z = min(max(mine, middle - LIMIT / 2), middle + LIMIT / 2)
        kept[j] += x - z
        q += RHO * (x - z + kept[j])
    return x - ETA * q / (1 + ETA * RHO * len(heard))


def diffusion(x, gradient, kept, heard):
    return x - ETA * (gradient + RHO * (x - sum(y for y, _ in heard.values()) / len(heard)))


def by_hand(update):
    x, kept = STARTS, [dict.fromkeys(each, 0.0) for each in NEIGHBOURS]
    heard = [{} for _ in NEIGHBOURS]
    for round in range(1, ROUNDS + 1):
        yield x
        for i, neighbours in enumerate(NEIGHBOURS):
            heard[i] |= {j: (x[j], kept[j][i]) for j in neighbours if (round, j, i) not in LOST}
        x = [min(1, max(-1, update(x[i], 2 * (x[i] - GOALS[i]), kept[i], heard[i]))) for i in range(3)]


def static(rounds, goals, edges, algorithm, **changes):
    """Each agent's cost is ‖x − goal‖², or with two coordinates each one's square in turn."""
    goals = np.reshape(goals, (len(goals), -1))
    rows = [(i, *np.eye(len(goal))[k], goal[k]) for i, goal in enumerate(goals) for k in range(len(goal))]
    data = pd.DataFrame(rows, columns=["agent", *"ab"[: goals.shape[1]], "target"])
    problem = {"kind": "least-squares", "data": data, "repeat": True}
    graph = {"kind": "file", "path": pd.DataFrame(edges, columns=["source", "target"])}
    document = {"rounds": rounds, "problem": problem, "graph": graph, "constraint": {"limit": LIMIT}}
    return plan_of(document | {"algorithm": algorithm} | changes)


@pytest.mark.parametrize("kind", RIVALS)
def test_a_few_steps_with_loss(kind):
    algorithm = {"kind": kind, "step": STEP, "start": {str(i): [x] for i, x in enumerate(STARTS)}}
    algorithm |= {"rho": RHO} if kind in ("admm", "diffusion") else {}
    links = {"kind": "trace", "path": pd.DataFrame(sorted(LOST), columns=["round", "sender", "receiver"])}
    played = simulated(static(ROUNDS, GOALS, [(0, 1), (1, 2)], algorithm, links=links))["decisions"][..., 0]
    np.testing.assert_allclose(played, list(by_hand(globals()[kind.replace("-", "_")])), rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", RIVALS)
def test_with_its_defaults_it_settles_at_the_optimum(kind):
    goals, edges = np.array([[0.6, 0.1], [0.2, 0.3], [-0.1, -0.2], [0.3, -0.3]]), [(0, 1), (1, 2), (2, 3), (1, 3)]
    drop = 0.0 if kind == "virtual-queue" else 0.2  # Loss parts the two queues of an edge for good.
    plan = static(6000, goals, edges, {"kind": kind}, links={"kind": "fixed", "drop": drop})
    x = cp.Variable(goals.shape)
    costs, gaps = cp.sum(cp.square(x - goals), axis=1) / 2, [cp.sum_squares(x[a] - x[b]) for a, b in edges]
    if kind == "diffusion":
        cp.Problem(cp.Minimize(plan.network.degrees @ costs + sum(gaps) / 2)).solve()
    else:
        cp.Problem(cp.Minimize(cp.sum(costs)), [gap <= LIMIT**2 for gap in gaps]).solve()
    assert np.abs(x.value - goals).max() > 0.15, "the agents must really hold each other back"
    np.testing.assert_allclose(simulated(plan)["decisions"][-500:].mean(axis=0), x.value, atol=0.015)


@pytest.mark.parametrize("kind", RIVALS)
@pytest.mark.parametrize("problem", ["qcqp", "field", "logistic"])
def test_with_its_defaults_it_learns(kind, problem):
    document = small(rounds=400, problem={"kind": problem}, graph={"agents": 12}, constraint={})
    learned, still = (
        simulated(plan_of(document | {"algorithm": {"kind": kind, **step}}))["costs"][200:].sum()
        for step in ({}, {"step": 1e-9})
    )
    assert learned < still - 0.1 * abs(still)


@pytest.mark.parametrize("constraint", ["distance", "squared-distance", "quadratic", "budget", "sinr"])
def test_the_nearest_allowed_pair_is_cvxpys(constraint):
    plan = plan_of(small(constraint={"kind": constraint}, graph={"kind": "complete", "agents": 9}))
    links, rule = take(plan.coupling, plan.network.link_of), plan.design.constraint
    x, y = 2 * np.random.default_rng(1).normal(size=(2, len(plan.network.edges), 3))
    a, b = cp.Variable(x.shape), cp.Variable(x.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(a - x) + cp.sum_squares(b - y)), rule.convex_form(a, b, links)).solve(
        cp.CLARABEL
    )
    back = take(plan.coupling, plan.network.reverse[plan.network.link_of])
    np.testing.assert_allclose(
        [rule.projection(links)(x, y), rule.projection(back)(y, x)], [a.value, b.value], atol=2e-3
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm": {"kind": "admm"}, "constraint": {"kind": "separation"}}, "cannot do for 'separation'"),
        ({"algorithm": {"kind": "exponential-penalty"}, "domain": {"kind": "reach"}}, "fixed domain"),
        ({"algorithm": {"kind": "diffusion"}, "rounds": "endless"}, "needs its horizon"),
    ],
)
def test_what_a_rival_cannot_take_is_refused_before_the_run(changes, words):
    with pytest.raises(InputError, match=words):
        plan_of(small(**changes))
