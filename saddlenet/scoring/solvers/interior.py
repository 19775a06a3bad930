"""A primal-dual interior-point method for a quadratic cost under convex quadratic inequalities.

It answers only with a point that meets the conditions of optimality, and leaves every other case to Clarabel. It is
there for speed: it needs no import, solves for the decisions alone, and starts from the last step's multipliers.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.quadratics import Quadratics
from saddlenet.scoring.solvers.cholesky import factored

TOLERANCE = 1e-10
MOST_STEPS = 40
CACHED = 20_000
"""About as many numbers as are worked on at once, so that they stay in the processor's cache."""


class _Rules:
    """Some inequalities on the points that `places` [m, w] pick from the vector of all decisions."""

    def __init__(self, places: Array, form: Quadratics, size: int) -> None:
        self._places, self._form, self._size = places, form, size
        self._cells = places[:, :, None] * size + places[:, None]
        self._curvature = np.broadcast_to(form.root.mT @ form.root, self._cells.shape)
        self._shape = (len(places), form.constant.shape[1])
        self.count = self._shape[0] * self._shape[1]

    def linearise(self, x: Array) -> Array:
        """The values at x. The other methods then use the gradients there."""
        form, z = self._form, x[self._places]
        rooted = np.matvec(form.root, z) + form.shift
        self._gradients = form.slope + np.vecmat(rooted, form.root)[:, None]
        values: Array = np.vecdot(rooted, rooted)[:, None] / 2 + np.matvec(form.slope, z) + form.constant
        return values.ravel()

    def along(self, move: Array) -> Array:
        """The change in the values, to first order."""
        change: Array = np.matvec(self._gradients, move[self._places])
        return change.ravel()

    def bend(self, move: Array) -> Array:
        """The rest of that change."""
        rooted = np.matvec(self._form.root, move[self._places])
        return np.repeat(np.vecdot(rooted, rooted) / 2, self._shape[1])

    def push(self, weights: Array) -> Array:
        """The weighted sum of the gradients."""
        parts = np.vecmat(weights.reshape(self._shape), self._gradients)
        return np.bincount(self._places.ravel(), parts.ravel(), self._size)

    def add_to(self, matrix: Array, duals: Array, stiffness: Array) -> None:
        stiff = self._gradients.mT * stiffness.reshape(self._shape)[:, None]
        weights = duals.reshape(self._shape).sum(axis=1)[:, None, None]
        count = max(1, CACHED // self._cells[0].size)
        for some in (slice(first, first + count) for first in range(0, len(stiff), count)):
            blocks = stiff[some] @ self._gradients[some] + weights[some] * self._curvature[some]
            np.add.at(matrix.reshape(-1), self._cells[some].ravel(), blocks.ravel())


class InteriorPoint:
    """Minimises one model after another over the same set."""

    def __init__(self, shape: tuple[int, int], forms: Sequence[tuple[Array, Quadratics]]) -> None:
        """Each form comes with the agents [m, 1 or 2] whose decisions make its points."""
        size = shape[0] * shape[1]
        places = np.arange(size).reshape(shape)
        self._rules = [_Rules(places[agents].reshape(len(agents), -1), form, size) for agents, form in forms]
        ends = np.cumsum([0, *(rules.count for rules in self._rules)]).tolist()
        self._parts = [(rules, slice(*part)) for rules, part in zip(self._rules, pairwise(ends), strict=True)]
        self._matrix = np.empty((size, size))
        self._duals: Array | None = None

    def step(self, x: Array, gradient: Array, hessian: Array, gap: float) -> Array | None:
        """From x to within `gap` of the least value of a model whose largest entry is one, or else None."""
        for duals in [None] if self._duals is None else [self._duals, None]:
            try:
                with np.errstate(all="ignore"):
                    step = self._search(x, gradient, hessian, gap, duals)
            except np.linalg.LinAlgError:
                continue
            if step is not None:
                return step
        return None

    def _search(self, x: Array, gradient: Array, hessian: Array, gap: float, duals: Array | None) -> Array | None:
        (n, d), step, matrix = x.shape, np.zeros(x.shape), self._matrix
        values = self._linearise(x)
        if duals is None:
            slack = np.maximum(np.abs(values), 0.1)
            duals = 0.1 / slack
        else:
            slack = np.maximum(-values, 1e-3)
            duals = np.maximum(duals, 1e-6 / slack)
        for _ in range(MOST_STEPS):
            slope = (gradient + np.matvec(hessian, step)).ravel() + self._push(duals)
            excess = values + slack
            if slack @ duals < gap and (np.abs(np.append(slope, excess / (1 + slack))) < TOLERANCE).all():
                self._duals = duals
                return step
            matrix.fill(0)
            matrix.reshape(n, d, n, d)[np.arange(n), :, np.arange(n)] = hessian
            for rules, part in self._parts:
                rules.add_to(matrix, duals[part], duals[part] / slack[part])
            move, slack, duals = self._advance(factored(matrix, d), slope, excess, slack, duals, gap)
            step += move.reshape(n, d)
            values = self._linearise(x + step)
        return None

    def _advance(
        self, solve: Callable[[Array], Array], slope: Array, excess: Array, slack: Array, duals: Array, enough: float
    ) -> tuple[Array, Array, Array]:
        """Mehrotra's predictor and corrector. Returns the move, and the next slack and multipliers."""

        def direction(excess: Array, aim: Array | float) -> tuple[Array, Array, Array, float]:
            pull = aim / slack - duals
            move = -solve(slope + self._push(pull + duals / slack * excess))
            to_slack = -excess - np.concatenate([rules.along(move) for rules in self._rules])
            to_duals = pull - duals / slack * to_slack
            return move, to_slack, to_duals, 1 / max(1, (-to_slack / slack).max(), (-to_duals / duals).max())

        move, to_slack, to_duals, length = direction(excess, 0.0)
        gap = slack @ duals
        share = (slack + length * to_slack) @ (duals + length * to_duals) / gap
        # A gap far below what is enough would only make the matrix singular.
        aim = max(share**3 * gap, enough / 10) / len(slack)
        bend = np.concatenate([rules.bend(move) for rules in self._rules])
        move, to_slack, to_duals, length = direction(excess + length**2 * bend, aim - length * to_slack * to_duals)
        length *= 1 - np.clip(share, 1e-4, 0.05)
        return length * move, slack + length * to_slack, duals + length * to_duals

    def _linearise(self, x: Array) -> Array:
        return np.concatenate([rules.linearise(x.ravel()) for rules in self._rules])

    def _push(self, weights: Array) -> Array:
        return np.asarray(sum(rules.push(weights[part]) for rules, part in self._parts))
