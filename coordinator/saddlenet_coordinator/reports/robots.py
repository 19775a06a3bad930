"""The robots' part of a report: their paths, their arrivals, and how close they came."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.figure import Figure

from saddlenet.constraints.separation import LogSeparation, Separation
from saddlenet.core.arrays import Array, norm
from saddlenet.domains.shapes import Reach
from saddlenet.engine.records import Trace
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.reports.animation import animation
from saddlenet_coordinator.reports.journeys import Journeys
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import as_map, panels, series
from saddlenet_coordinator.reports.summary_text import ROUNDING
from saddlenet_coordinator.store.database import Store

MOST_MARKED = 32


def robots_section(store: Store, traces_alone: Iterable[Trace]) -> Section:
    plan, done = store.plan, store.facts.rounds
    goals, domain, limit = plan.agents["goal"], plan.design.domain, _limit(plan)
    near = domain.radius if isinstance(domain, Reach) else 1.0
    run, alone = (Journeys.of(traces, done, goals, near) for traces in (store.traces(), traces_alone))

    arrived = run.arrival[np.isfinite(run.arrival)]
    last = f", the last in round {arrived.max():,.0f}" if arrived.size else ""
    facts = [("arrived", f"{arrived.size:,} of {len(goals):,} robots came within {near:g} of their goals{last}")]
    lead = ""
    if np.isfinite(least := run.closest.min()):
        facts.append(("closest approach", f"{least:.3g} ({alone.closest.min():.3g} when robots ignore each other)"))
        if limit is not None:
            kept = least >= limit - ROUNDING
            lead = f"{'No two robots ever' if kept else 'Some robots'} came closer than the limit of {limit:.3g}."
    moving = animation(run, plan.network.names, plan.agents["start"], goals, limit)
    figure = _figure(run, alone, goals, limit)
    return Section("robots", "Robots", " ".join(_remarks(plan, run)), figure, facts, lead, animation=moving)


def _limit(plan: Plan) -> float | None:
    """The distance that robots are told to keep. Where edges differ, it is the least."""
    constraint = plan.design.constraint
    if isinstance(constraint, Separation):
        return float(plan.coupling["limit"].min()) if len(plan.network.edges) else constraint.limit
    return constraint.scale * math.exp(constraint.limit) if isinstance(constraint, LogSeparation) else None


def _remarks(plan: Plan, run: Journeys) -> Iterator[str]:
    yield "The closest pair is sought among all robots, in every round."
    if _limit(plan) is None:
        yield "The constraint does not ask robots to keep apart."
    elif not plan.design.constraint.always:
        yield "Separation holds only on average over the rounds. To keep it in each, set constraint.always = true."
    elif len(plan.network.edges) < math.comb(plan.fleet, 2):
        yield "Pairs with no edge are not protected."
    if len(run.robots) < plan.fleet:
        yield f"Only {len(run.robots)} of the {plan.fleet:,} robots are drawn."
    if plan.dimension > 2:
        yield "The paths are seen from above."


def _figure(run: Journeys, alone: Journeys, goals: Array, limit: float | None) -> Figure:
    figure, (ground, to_goal, closest) = panels(3)
    crowd = {"marker": "", "linewidth": 0.5, "rasterized": True} if len(run.robots) > MOST_MARKED else {}
    for k, goal in enumerate(goals[run.robots]):
        look = series(k, **crowd)
        ground.plot(*run.paths[:, k, :2].T, **series(k, **crowd, markevery=[0]))
        ground.plot(*goal[:2], "x", color=look["color"], markersize=3 if crowd else 6)
        to_goal.plot(run.rounds, norm(run.paths[:, k] - goal), **look)
    ground.set_title("Paths, each to its ×")
    as_map(ground)
    to_goal.set(title="Distance to goal", xlabel="round")
    closest.plot(run.rounds, run.closest, label="with constraints")
    closest.plot(alone.rounds, alone.closest, "--", label="ignoring others")
    if limit is not None:
        closest.axhline(limit, color="black", linestyle=":", label="limit")
    closest.set(title="Closest pair", xlabel="round", ylim=(0, None))
    figure.legend(*closest.get_legend_handles_labels(), loc="outside lower right", ncols=3)
    return figure
