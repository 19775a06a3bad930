"""Tells the user what became of every column."""

from collections.abc import Iterator

import numpy as np

from saddlenet.core.errors import counted, listing
from saddlenet.experiment.plan import Plan
from saddlenet.problems.field import FieldEstimation
from saddlenet.problems.regression import Regression
from saddlenet.problems.robots import Robots
from saddlenet.problems.tabular import Tabular
from saddlenet.tables.table import folded
from saddlenet_coordinator.cli.first_experiment.guess import Guess

_MOST_LISTED = 60


def account(plan: Plan, guess: Guess | None) -> Iterator[tuple[str, str]]:
    """Rows of a label and a text. They follow the plan, in which `--set` may have overruled the guess."""
    problem = plan.design.problem
    if guess and isinstance(problem, Tabular):
        yield from _columns(plan, problem, guess)
    else:
        yield "kind", problem.kind
    is_wide = guess and isinstance(problem, FieldEstimation)
    yield "agents", listing(plan.network.names, _MOST_LISTED if is_wide else 12)
    if isinstance(problem, Robots) and not plan.design.constraint.always:
        yield "note", "the robots keep apart only on average, and may collide, unless constraint.always = true"
    yield from (("warning", text) for text in plan.warnings)


def _columns(plan: Plan, problem: Tabular, guess: Guess) -> Iterator[tuple[str, str]]:
    def noted(key: str, text: str) -> tuple[str, str]:
        stands = key in guess.notes and getattr(problem, key) == guess.problem[key]
        return key, f"{text} ({guess.notes[key]})" if stands else text

    yield noted("kind", problem.kind)
    unused = problem.ignore or [] if isinstance(problem, FieldEstimation) else []
    if isinstance(problem, Regression):
        yield "agent", problem.agent if folded(problem.agent) in map(folded, guess.header) else "each file is one"
        yield noted("target", problem.target)
        if plan.columns and plan.columns.labels:
            yield "", f"a prediction is the chance of {plan.columns.labels[1]!r}"
        if "row" in plan.origins and (empty := _without_target(plan)):
            yield "", f"it is empty in {counted(empty, 'row')}, from which nothing is learned"
    yield noted("time", listing(problem.time_titles) or "none, so the rows are played in the order of the file")
    if isinstance(problem, Regression) and plan.columns:
        values: dict[str, int] = {}
        for feature in plan.columns.features:
            if feature.column is not None:
                values[feature.column] = values.get(feature.column, 0) + (feature.category is not None)
        names = [
            f"{name} (a category of {counted(count, 'value')})" if count else name for name, count in values.items()
        ]
        yield "features", listing(names, _MOST_LISTED) or "none, so each agent learns the level of its target"
        used, titles = {problem.agent, problem.target, *problem.time_titles, *values}, set(guess.header)
        respelled = set(map(folded, used - titles))
        unused = [name for name in guess.header if name not in used and folded(name) not in respelled]
    reasons: dict[str, list[str]] = {}
    for name in unused:
        reasons.setdefault(guess.left_out.get(name, "as --set says"), []).append(name)
    yield from (("left out", f"{listing(names, _MOST_LISTED)} ({why})") for why, names in reasons.items())


def _without_target(plan: Plan) -> int:
    targets = plan.agents["rows"][..., -1]
    return int(np.isnan(targets[plan.origins["row"][:, : targets.shape[1]] >= 0]).sum())
