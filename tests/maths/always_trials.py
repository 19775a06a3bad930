"""Seeded trials of `always`: any constraint, graph, learner and loss.

PYTHONPATH=tests python tests/maths/always_trials.py 0 10000
"""

import random
import sys
from collections import Counter

import numpy as np

import saddlenet
from saddlenet import InputError
from support import plan_of, simulated

ROUNDS = 40


class Diamond(saddlenet.Constraint):
    """‖x − y‖₁ ≤ 0.6, in up to four dimensions."""

    lipschitz = 2.0

    def value(self, x, y):
        return np.abs(x - y).sum() - 0.6

    def gradient(self, x, y):
        return np.sign(x - y)


class Reckless(saddlenet.Learner):
    """Leaps at its neighbours, away from them, or anywhere."""

    def learn(self, state, gradient, inbox, world):
        x = state["x"]
        towards = world.sum_over_links(inbox.heard * (inbox.x - x[world.receiver]))
        leap = [towards, -towards, np.sin(1e4 * gradient)][inbox.round // 5 % 3]
        return {"x": world.domain.descend(x, -10 * leap)}


def experiment(seed):
    rng = random.Random(seed)
    agents, dimension = rng.randint(2, 7), rng.randint(1, 4)
    places = {str(agent): [rng.uniform(-0.3, 0.3) for _ in range(dimension)] for agent in range(agents)}
    constraint = rng.choice(
        [
            {"kind": "separation", "limit": rng.uniform(0.02, 0.25)},
            {"kind": "log-separation", "limit": -1.0, "scale": rng.uniform(0.1, 0.6)},
            {"kind": "distance", "limit": rng.uniform(0.1, 1)},
            {"kind": "squared-distance", "limit": rng.uniform(0.1, 1)},
            {"kind": "formation", "limit": rng.uniform(0.1, 1)} | rng.choice([{}, {"places": places}]),
            {"kind": "budget", "low": rng.uniform(-0.5, 0.2), "high": rng.uniform(0.5, 1)},
            {"kind": "sinr", "noise": 0.05},
            {"kind": "custom", "class": Diamond},
        ]
    )
    constraint |= (
        {"always": True} | rng.choice([{}, {"speed": 10 ** rng.uniform(-2, 0)}]) | rng.choice([{}, {"margin": 0.01}])
    )
    links = rng.choice(
        [
            {"kind": "perfect"},
            {"kind": "fixed", "drop": rng.choice([0.4, 0.9, 1.0])},
            {"kind": "uniform", "max": 1.0},
            {"kind": "bursty", "enter": 0.2, "leave": rng.uniform(0.05, 0.4)},
        ]
    )
    first, side = rng.randint(2, 25), [str(k) for k in range(rng.randint(1, agents - 1))]
    cut = rng.choice([None, {"isolate": side}, {"sender": "0", "receiver": "1"}])
    links["outages"] = [{"first": first, "last": first + rng.randint(1, 30), **cut}] if cut else []
    learner = rng.choice(
        [
            {"step": 10 ** rng.uniform(0, 2)},
            {"kind": "diffusion", "step": 30.0, "rho": 0.0},
            {"kind": "full-speed"},
            {"kind": "dual-exchange"},
            {"kind": "custom", "class": Reckless},
        ]
    )
    domain = rng.choice([{"kind": "ball"}, {"kind": "box", "low": -1.0, "high": 1.0}, {"kind": "reach", "radius": 0.3}])
    return {
        "seed": seed,
        "rounds": ROUNDS,
        "problem": {"kind": rng.choice(["logistic", "least-squares"]), "dimension": dimension, "spread": 3.0},
        "graph": {"kind": rng.choice(["complete", "ring", "star"]), "agents": agents},
        "constraint": constraint,
        "domain": domain,
        "algorithm": learner | {"feedback": rng.choice(["full", "full", "bandit"])},
        "links": links,
    }


def worst_of(plan, x):
    """The largest g at the true decisions, and at both probes or anywhere else within the margin."""
    bandit, (first, second), rng = plan.bandit(), plan.network.edges.T, np.random.default_rng(1)
    offsets = [bandit.radius * bandit.directions(range(1, len(x) + 1))] if bandit else [0 * x]
    away = rng.normal(size=x.shape)
    offsets[0] = offsets[0] + (plan.design.constraint.margin or 0) * away / np.linalg.norm(away, axis=2, keepdims=True)
    links = {name: array[plan.network.link_of] for name, array in plan.coupling.items()}
    pairs = [(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)] if offsets[0].any() else [(0, 0)]
    return max(
        plan.design.constraint.evaluate((x + a * offsets[0])[:, first], (x + b * offsets[0])[:, second], links)[0].max()
        for a, b in pairs
    )


def play(seeds):
    counts, worst = Counter(), -np.inf
    for seed in seeds:
        try:
            plan = plan_of(experiment(seed))
        except InputError as error:
            assert "break the constraint at the start" in str(error), seed  # noqa: PT017
            counts["refused"] += 1
            continue
        x = simulated(plan)["decisions"]
        moves, g = np.linalg.norm(np.diff(x, axis=0), axis=2), worst_of(plan, x)
        assert g <= 1e-9, f"seed {seed} breaks its constraint by {g}"
        assert moves.max() <= plan.design.constraint.speed + 1e-12, seed
        assert np.allclose(plan.design.domain.project(x), x), seed
        counts.update({"played": 1, "moved": int(moves.any()), "close": int(g > -0.02)})
        worst = max(worst, g)
    return counts, worst


if __name__ == "__main__":
    print(play(range(*map(int, sys.argv[1:]))))
