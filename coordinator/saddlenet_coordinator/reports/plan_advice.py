"""What in a valid plan is probably not what its author meant, for `check`."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.custom.learner import CustomLearner
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.reports.plan_text import parts_of, unused_keys


def advice(plan: Plan, given: Mapping[str, Any]) -> Iterator[str]:
    """`given` are the keys that the user set."""
    design, network = plan.design, plan.network
    for (table, key), why in unused_keys(plan).items():
        if isinstance(given.get(table), Mapping) and key in given[table]:
            yield f"{table}.{key} has no effect, because {why}."
    for outage in design.links.outages:
        if outage.first > design.rounds:
            yield f"The outage from round {outage.first:,} begins after the last round. Move it, or raise rounds."
    if isinstance(design.algorithm, CustomLearner):
        yield from _about_tuning(design.algorithm)
    if not len(network.edges):
        if network.names[1:]:
            yield "The graph has no edges, so every agent learns alone. Choose a denser graph."
        return
    if (parts := parts_of(network) - int((network.degrees == 0).sum())) > 1:
        yield f"The graph has {parts:,} groups of agents that never hear from each other. Add edges to join them."
    if dead := np.flatnonzero(plan.loss["drop"] >= 1).tolist():
        links = listing([network.describe_link(link) for link in dead], 5)
        yield f"These links drop everything after round 1: {links}. Lower their loss, or remove their edges."
    if design.constraint.count and design.algorithm.kind == "diffusion":
        yield 'The diffusion learner ignores the constraint, which is only scored. To keep it, use kind = "adaptive".'
    elif design.constraint.kind in ("distance", "squared-distance") and design.domain.fixed:
        width = 2 * design.domain.outer_radius(plan.dimension)
        if plan.coupling["limit"].min() >= width:
            yield (
                f"No limit can be reached, as decisions in this domain are at most {width:g} apart. "
                "Lower the limits, or widen [domain]."
            )


def _about_tuning(learner: CustomLearner) -> Iterator[str]:
    try:
        keys = learner.tuning
    except InputError as error:
        yield f"`compare` will refuse this. {error}"
        return
    parameters = inspect.signature(type(learner.instance)).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for key in sorted(keys.keys() - parameters.keys()):
            yield f"`tuning` names {key!r}, which {learner.reference} does not take. {suggestion(key, parameters)}"
