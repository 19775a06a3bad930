"""Tables of many kinds, each drawn from one seed, on which to try a learner that must work untuned."""

import numpy as np
import pandas as pd

KINDS = ("pooled", "offsets", "slopes", "unrelated", "trend", "walk", "clusters")


def generated_table(seed: int, most_agents: int = 200, rows: tuple[int, int] = (5, 400)) -> tuple[str, pd.DataFrame]:
    """Its kind, and the columns agent, target, x1, x2, …, and sometimes the text column group.

    Three in ten have labels. Sizes are even on a logarithmic scale, and columns differ in origin and units.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    labels, d = rng.random() < 0.3, rng.integers(1, 11)
    n, length = (int(np.exp(rng.uniform(*np.log(ends)))) for ends in ((10, most_agents), rows))
    length = max(length, 600 // n) if labels else length  # With fewer labels, an AUC is mostly luck.
    lengths = np.maximum(3, length * rng.uniform(0.5, 1.5, n)).astype(int) if rng.random() < 0.5 else np.full(n, length)
    agent, turn = np.repeat(np.arange(n), lengths), np.concatenate(list(map(np.arange, lengths)))
    numbers = rng.normal(size=(len(agent), d)) + rng.choice([0, 0.7]) * rng.normal(size=(n, d))[agent]
    groups = rng.choice([0, rng.integers(3, 7)], p=[0.6, 0.4])
    group = rng.integers(max(groups, 1), size=len(agent))
    features = np.column_stack([numbers, group[:, None] == np.arange(groups)])

    common, own = (rng.normal(size=(count, d + groups)) for count in (1, n))
    weights = {"slopes": common + 0.4 * own, "unrelated": own, "clusters": own[rng.integers(3, size=n)]}
    weights = weights.get(kind, common.repeat(n, 0)) * rng.choice([0.7, 1.5, 3]) / np.sqrt(d + groups)
    score = (features * weights[agent]).sum(axis=1)
    score += (kind != "pooled") * rng.choice([0.5, 1, 2]) * rng.normal(size=n)[agent]
    score += (kind == "trend") * turn / length * rng.normal(3, 1, n)[agent]
    score += (kind == "walk") * rng.choice([0.3, 1]) * rng.normal(size=(n, lengths.max())).cumsum(axis=1)[agent, turn]
    if labels:
        target = (rng.logistic(rng.choice([0, 1.5]), size=len(score)) < score).astype(int)
    else:
        target = 50 + score + rng.normal(size=len(score))
    numbers = (numbers + 3 * rng.normal(size=d)) * np.exp(rng.normal(size=d))
    columns = {"agent": agent, "target": target, **{f"x{k + 1}": numbers[:, k] for k in range(d)}}
    return kind, pd.DataFrame(columns | ({"group": np.array(list("abcdef"))[group]} if groups else {}))


def problem_of(table: pd.DataFrame) -> dict[str, object]:
    kind = "logistic" if table["target"].nunique() == 2 else "least-squares"
    return {"kind": kind, "data": table, "intercept": True, "categories": ["group"] * ("group" in table)}


def shortfall(own: float, others: list[float], *, labels: bool) -> float:
    """Against the best of the others: as a share of its RMSE, or twice the points of AUC."""
    return 2 * (max(others) - own) if labels else own / min(others) - 1
