"""The paper's logistic experiment as a researcher would script it: vectorised NumPy, in one process.

It draws its costs and its loss, keeps every decision, and scores nothing.
"""

import time

import numpy as np


def rounds_per_second(sender: np.ndarray, receiver: np.ndarray, rounds: int, seed: int = 1) -> float:
    rng, n, m, d = np.random.default_rng(seed), int(receiver.max()) + 1, len(sender), 3
    eta, truth, drop = 1 / np.sqrt(rounds), rng.normal(0, 0.4, (n, d)), rng.uniform(0, 0.4, m)
    incidence = (np.arange(n)[:, None] == receiver).astype(float)
    x, duals, decisions = np.zeros((n, d)), np.zeros(m), np.empty((rounds, n, d))
    heard = x[sender]

    began = time.perf_counter()
    features = rng.normal(size=(rounds, n, d))
    labels = np.where(rng.random((rounds, n)) < 1 / (1 + np.exp(-(features * truth).sum(-1))), 1.0, -1.0)
    signed, arrived = features * labels[..., None], rng.random((rounds, m, 1)) >= drop[:, None]
    for t in range(rounds):
        decisions[t] = x
        heard = np.where(arrived[t], x[sender], heard)
        gap = x[receiver] - heard
        q = 4 * incidence @ (duals[:, None] * gap) - signed[t] / (1 + np.exp((signed[t] * x).sum(1)))[:, None]
        duals = np.maximum(0, duals + eta * ((gap * gap).sum(1) - 0.25 - eta * duals))
        x = x - eta * q
        x /= np.maximum(1, np.linalg.norm(x, axis=1))[:, None]
    return rounds / (time.perf_counter() - began)
