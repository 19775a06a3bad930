from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Constraint
from saddlenet.core.arrays import Array, Arrays, dot
from saddlenet.core.errors import SettingError
from saddlenet.domains.base import Domain
from saddlenet.learners.base import START, Algorithm, Start
from saddlenet.learners.hierarchical import experts, sums
from saddlenet.learners.hierarchical.holding import held
from saddlenet.learners.interface import ByAgent, ByLink, Declared, Inbox, Rows, Surroundings
from saddlenet.problems.base import Problem

MOST_COORDINATES = 200
"""A message grows as d², and a round's time as d³."""

YARDSTICKS = {
    "ridge": (experts.OWN, experts.OWN_MEAN),
    "mean": (experts.FLAT, experts.OWN_MEAN),
    "last": (experts.FLAT, experts.LAST_ROW),
}
"""The experts that use nobody else's rows. Their losses tell a coordinator that has no rows what cooperation gained."""


class Hierarchical(Algorithm):
    """Neighbours average what their rows say about a common model, and each agent mixes that with its own.

        own sums ← own sums + this round's row                          see `sums`
        z ← z + the change in the agent's evidence, losses and moments   and z is sent
        z ← the mean of z and the messages that have newly arrived       so z follows the fleet's mean
        x = Σ trust × expert, from z and the own sums                    see `experts` and `holding`

    A lost message is left out of the mean, as an old one would drag it back. A label enters as its online Newton
    weight and working target. Nothing has a unit or an origin of its own, so the target's drop out.
    """

    kind: Literal["hierarchical"] = "hierarchical"
    start: Start = Field("center", description=START)

    needs_rows: ClassVar[bool] = True
    _intercept: bool = False

    def defaults(self) -> Mapping[str, Any]:
        return {"graph": {"kind": "regular"}, "constraint": {"kind": "none"}, "domain": {"kind": "none"}}

    def suited_to(self, problem: Problem) -> Self:
        self._intercept = problem.has_intercept
        return self

    def refusal(self, constraint: Constraint, domain: Domain) -> str | None:
        return None if domain.fixed else 'the hierarchical learner needs a fixed domain. Use domain.kind = "none".'

    def declare(self, dimension: int, constraints: int) -> dict[str, Declared]:
        if dimension > MOST_COORDINATES:
            raise SettingError(
                "algorithm.kind",
                f"the hierarchical learner takes up to {MOST_COORDINATES} features, and there are {dimension:,}, "
                'counting each category. List fewer in problem.features, or use kind = "adaptive".',
            )
        k = dimension - self._intercept
        return {
            **{name: ByAgent(*shape) for name, shape in sums.own_shapes(k).items()},
            "moments": ByAgent(2 * k + 1),
            "losses": ByAgent(experts.COUNT + 1),
            "z": ByAgent(sum(_z_sizes(k)), summed=True),
            "slopes": ByAgent(experts.SLOPES, k),
            "intercepts": ByAgent(experts.SLOPES, experts.ANCHORS),
            "informed": ByAgent(1),
            "rounds": ByAgent(1),
            "steepness": ByLink(constraints),
            "scores": ByAgent(2 + len(YARDSTICKS)),
        }

    def observe(self, state: Arrays, rows: Rows, world: Surroundings) -> Arrays:
        k, rounds = state["slopes"].shape[2], state["rounds"] + 1
        features, played = rows.features[:, :k], dot(state["x"], rows.features, keepdims=True)
        predictions = state["intercepts"] + dot(state["slopes"], features[:, None], keepdims=True)
        each = _loss(predictions.reshape(len(features), -1), rows.target, labels=world.labels)
        # Before anything is known, every prediction is zero, and its loss would depend on the target's origin.
        fresh = rows.present * state["informed"] * np.concatenate([each, np.ones_like(played)], axis=1)
        losses = state["losses"] * (rounds / (rounds + 1)) + fresh  # A round counts in proportion to its number.

        weight, target = _working(played, rows.target) if world.labels else (1.0, rows.target)
        point = np.concatenate([features, target], axis=1)
        own = sums.with_point(state, point, weight * rows.present, centred=k < rows.features.shape[1])
        if world.table_moments is None:
            moments = state["moments"] + np.concatenate([rows.present, features, features**2], axis=1)
        else:
            count, totals, squares = world.table_moments
            moments = np.concatenate([count, totals[:, :k], squares[:, :k]], axis=1)
        change = [sums.evidence(own) - sums.evidence(state), rows.present, moments - state["moments"]]

        alone = [each[:, slopes * experts.ANCHORS + anchor, None] for slopes, anchor in YARDSTICKS.values()]
        scored = np.concatenate([np.ones_like(played), _loss(played, rows.target, labels=world.labels), *alone], axis=1)
        return own | {
            "z": state["z"] + np.concatenate([*change, losses - state["losses"]], axis=1),
            "moments": moments,
            "losses": losses,
            "rounds": rounds,
            "scores": state["scores"] + rows.present * (state["weight"] > 0) * scored,
        }

    def learn(self, state: Arrays, rows: Rows, inbox: Inbox, world: Surroundings) -> Arrays:
        k, count = state["slopes"].shape[2], 1 + world.sum_over_links(inbox.new)
        z, centred = (state["z"] + inbox["z"]) / count, k < rows.features.shape[1]
        evidence, mean_rows, moments, fleet_losses = np.split(z, np.cumsum(_z_sizes(k))[:-1], axis=1)
        # At first z is the mean of only a few agents, and must not be trusted as that of all.
        agents = np.minimum(world.agents, count * state["rounds"])
        fleet = sums.Fleet.of(evidence, mean_rows, agents, k)
        slopes = experts.slopes(state, fleet, sums.inverse_spread(moments, centred=centred))
        intercepts = experts.intercepts(state, fleet, slopes)
        trust = experts.trust(state["losses"], fleet_losses, agents, labels=world.labels)
        wanted = (trust.sum(axis=2)[..., None] * slopes).sum(axis=1)
        if centred:
            wanted = np.column_stack([wanted, (trust * intercepts).reshape(len(z), -1).sum(axis=1)])
        kept = {"z": z, "slopes": slopes, "intercepts": intercepts, "informed": (fleet.rows > 0).astype(float)}
        return kept | held(state, wanted, inbox, world)

    def fleet_model(self, state: Arrays) -> Array:
        intercept = state["intercepts"][:, experts.FLEETS, experts.FLEET_MEAN, None]
        return np.concatenate([state["slopes"][:, experts.FLEETS], intercept], axis=1)[:, : state["x"].shape[1]]


def _z_sizes(k: int) -> list[int]:
    """Of the evidence, the number of rows, the features' moments and the experts' losses."""
    return [sums.evidence_size(k), 1, 2 * k + 1, experts.COUNT + 1]


def _loss(scores: Array, target: Array, *, labels: bool) -> Array:
    loss: Array = np.logaddexp(0, (1 - 2 * target) * scores) if labels else (scores - target) ** 2
    return loss


def _working(score: Array, label: Array) -> tuple[Array, Array]:
    """The weight and target of the square that matches the logistic loss at `score`, within a step of 4."""
    chance = (1 + np.tanh(score / 2)) / 2
    weight = np.maximum(np.maximum(chance * (1 - chance), np.abs(label - chance) / 4), 1e-6)
    return weight, score + (label - chance) / weight
