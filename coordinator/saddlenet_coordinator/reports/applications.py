"""The pictures that belong to one kind of problem."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from matplotlib.collections import LineCollection

from saddlenet.core.arrays import Array, norm
from saddlenet.core.errors import InputError
from saddlenet.domains.shapes import Reach
from saddlenet.engine.records import Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.problems.field import FieldEstimation
from saddlenet.problems.robots import Robots
from saddlenet.scoring.history import sample_rounds, within
from saddlenet_coordinator.reports.figures import MOST_DRAWN_AGENTS, positions_of
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import COLOURS, SCALE, as_map, panels, series
from saddlenet_coordinator.runs.database import Store


def application_sections(store: Store) -> Iterator[Section]:
    plan, problem = store.plan, store.plan.design.problem
    if len(plan.network.names) > MOST_DRAWN_AGENTS:
        return
    with suppress(InputError):  # These simulate the agents alone, which may need a class that is not here.
        if isinstance(problem, Robots):
            yield _robots(store)
        if isinstance(problem, FieldEstimation) and not problem.has_rows:
            yield _field(store)


def working_alone(plan: Plan) -> Iterator[Trace]:
    """The same agents with the same costs and no neighbours, simulated."""
    return (batch.trace for batch in simulate(plan.without_edges()))


def _robots(store: Store) -> Section:
    plan, done = store.plan, store.facts.rounds
    goals, domain = plan.agents["goal"], plan.design.domain
    reach = domain.radius if isinstance(domain, Reach) else 1.0
    samples = sample_rounds(done, 2000)
    paths, closest, least, arrival = _journeys(store.traces(), samples, goals, reach)
    _, closest_alone, least_alone, _ = _journeys(working_alone(plan), samples, goals, reach)

    figure, (ground, *over_time) = panels(3)
    over_time[0].set(title="Distance to goal", xlabel="round")
    for i, goal in enumerate(goals):
        look = series(i)
        ground.plot(*paths[:, i].T, **series(i, markevery=[0]))
        ground.plot(*goal, "x", color=look["color"], markersize=6)
        over_time[0].plot(samples, norm(paths[:, i] - goal), **look)
    ground.set_title("Paths, each to its ×")
    as_map(ground)
    over_time[1].plot(samples, closest, label="with constraints")
    over_time[1].plot(samples, closest_alone, "--", label="ignoring others")
    if plan.design.constraint.kind == "separation" and len(plan.network.edges):
        over_time[1].axhline(plan.coupling["limit"].max(), color="black", linestyle=":", label="limit")
    over_time[1].set(title="Closest pair", xlabel="round", ylim=(0, None))
    figure.legend(*over_time[1].get_legend_handles_labels(), loc="outside lower right", ncols=3)

    arrived = int(np.isfinite(arrival).sum())
    last = f", the last in round {arrival[np.isfinite(arrival)].max():,.0f}" if arrived else ""
    facts = [("arrived", f"{arrived} of {len(goals)} robots came within {reach:g} of their goals{last}")]
    if len(goals) > 1:
        facts.append(("closest approach", f"{least:.3g} ({least_alone:.3g} when robots ignore each other)"))
    caption = "Separation holds only on average over the rounds, so robots do come closer than the limit."
    return Section("robots", "Robots", caption, figure, facts)


def _journeys(traces: Iterable[Trace], samples: Array, goals: Array, reach: float) -> tuple[Array, Array, float, Array]:
    """Paths and the closest pair's distance at the samples; the least distance ever; each arrival round."""
    first, second = np.triu_indices(len(goals), 1)
    paths, closest, least, arrival = [], [], np.inf, np.full(len(goals), np.inf)
    for trace in traces:
        x, kept = trace.decisions[: max(0, samples[-1] + 1 - trace.rounds.start)], within(samples, trace.rounds)
        gaps = np.array([np.fmin.reduce(norm(now[first] - now[second])[:, 0], initial=np.inf) for now in x])
        there = np.where(norm(x - goals)[..., 0] <= reach, np.array(trace.rounds)[: len(x), None], np.inf)
        least, arrival = gaps.min(initial=least), np.minimum(arrival, there.min(axis=0, initial=np.inf))
        paths.append(x[kept])
        closest.append(gaps[kept])
        if samples[-1] in trace.rounds:
            break
    return np.concatenate(paths), np.concatenate(closest), float(least), arrival


def _field(store: Store) -> Section:
    plan, samples = store.plan, sample_rounds(store.facts.rounds)
    truth, places = plan.agents["truth"], positions_of(plan.network)
    runs = {
        "with constraints": _estimates(store.traces(), samples, truth),
        "working alone": _estimates(working_alone(plan), samples, truth),
    }
    figure, (*maps, errors) = panels(4, height_in=2.0)
    fields = {"Truth": truth} | {
        f"Estimate {label}".replace(" ", "\n", 1): last for label, (last, _, _) in runs.items()
    }
    low, high = (pick([field[:, 0] for field in fields.values()]) for pick in (np.nanmin, np.nanmax))
    for axes, (title, field) in zip(maps, fields.items(), strict=True):
        axes.add_collection(LineCollection(list(places[plan.network.edges]), colors="#cccccc", lw=0.6, zorder=1))
        dots = axes.scatter(
            places[:, 0], places[:, 1], 3600 / max(len(places), 36), field[:, 0], cmap=SCALE, vmin=low, vmax=high
        )
        axes.set_title(title)
        axes.margins(0.12)
        as_map(axes)
    figure.colorbar(dots, ax=maps, shrink=0.6, aspect=15)
    for k, (label, (_, curve, _)) in enumerate(runs.items()):
        errors.plot(samples, curve, "-" if k == 0 else "--", color=COLOURS[k], label=label.split()[-1], linewidth=1)
    errors.set(title="RMS error", xlabel="round", ylim=(0, None))
    errors.legend()
    facts = [(f"error {label}", f"{settled:.3g}") for label, (_, _, settled) in runs.items()]
    caption = (
        "The field's first quantity, and each sensor's last estimate of it. The errors below are root mean squares "
        "over sensors and the second half of the run. Sensors working alone are simulated on the same measurements."
    )
    return Section("field", "The field", caption, figure, facts)


def _estimates(traces: Iterable[Trace], samples: Array, truth: Array) -> tuple[Array, Array, float]:
    """The last estimates, the RMS error at the samples, and the RMS error over the second half."""
    curve, total, count = [], 0.0, 0
    for trace in traces:
        squared, kept = np.ma.masked_invalid((trace.decisions - truth) ** 2), within(samples, trace.rounds)
        curve.append(np.sqrt(squared[kept].mean(axis=(1, 2)).filled(np.nan)))
        numbers = np.array(trace.rounds)
        late = squared[(2 * numbers > samples[-1]) & (numbers <= samples[-1])].compressed()
        total, count = total + late.sum(), count + late.size
        if samples[-1] in trace.rounds:
            break
    return trace.decisions[kept[-1]], np.concatenate(curve), float(np.sqrt(total / max(count, 1)))
