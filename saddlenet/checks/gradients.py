"""Compares the gradients of the user's own classes with finite differences."""

from collections.abc import Iterator

import numpy as np

from saddlenet.core.arrays import Array, differences, take
from saddlenet.core.errors import SettingError
from saddlenet.core.randomness import Stream, agent_keys
from saddlenet.custom.constraint import CustomConstraint
from saddlenet.custom.cost import CustomProblem
from saddlenet.experiment.plan import Plan

POINTS = 8
TOLERANCE = 1e-4


def check_gradients(plan: Plan) -> Iterator[str]:
    """Yields each class whose gradient agrees, and raises for one that does not."""
    design, d = plan.design, plan.dimension
    agents = take(plan.agents, np.arange(POINTS) % len(plan.network.names))
    # Points well inside the domain, where a small step to either side is allowed.
    x, y = (design.domain.sample(Stream(agent_keys(0, map(str, range(POINTS))), end), d) for end in "xy")
    x, y = (0.9 * point + 0.1 * design.domain.center(d) for point in (x, y))
    step = 1e-6 * (1 if design.domain.kind == "none" else design.domain.outer_radius(d))

    if isinstance(problem := design.problem, CustomProblem) and problem.has_gradient:
        terms = problem.source(agents)(range(1, min(design.rounds, 3) + 1))
        _compare("problem", x, problem.gradient(x, terms), differences(lambda x: problem.value(x, terms), x, step))
        yield problem.reference
    if isinstance(constraint := design.constraint, CustomConstraint):
        expected = differences(lambda x: constraint.evaluate(x, y, {})[0], x, step)
        _compare("constraint", x, constraint.evaluate(x, y, {})[1].swapaxes(0, 1), expected.swapaxes(0, 1))
        yield constraint.reference


def _compare(table: str, x: Array, given: Array, expected: Array) -> None:
    error = np.abs(given - expected).max(axis=-1)
    if error.max() > TOLERANCE * max(np.abs(expected).max(), np.abs(given).max()):
        worst = np.unravel_index(error.argmax(), error.shape)
        at, found, wanted = (
            np.array2string(v, precision=5, threshold=8) for v in (x[worst[1]], given[worst], expected[worst])
        )
        raise SettingError(
            f"{table}.class",
            f"at x = {at}, `gradient` gives {found}, but differences of `value` give {wanted}. Correct one.",
        )
