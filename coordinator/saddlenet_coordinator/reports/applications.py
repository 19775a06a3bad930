"""The pictures that belong to one kind of problem."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from matplotlib.collections import LineCollection

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError
from saddlenet.engine.records import Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.graphs.layout import places_of
from saddlenet.problems.field import FieldEstimation
from saddlenet.problems.robots import Robots
from saddlenet.scoring.history import sample_rounds, within
from saddlenet_coordinator.reports.figures import MOST_DRAWN_AGENTS
from saddlenet_coordinator.reports.robots import robots_section
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import COLOURS, SCALE, as_map, panels
from saddlenet_coordinator.store.database import Store


def application_sections(store: Store) -> Iterator[Section]:
    plan, problem = store.plan, store.plan.design.problem
    if store.dropped:  # The agents alone would have to be simulated from round 1.
        return
    with suppress(InputError):  # These simulate the agents alone, which may need a class that is not here.
        if isinstance(problem, Robots):
            yield robots_section(store, working_alone(plan))
        if isinstance(problem, FieldEstimation) and not problem.has_rows and plan.fleet <= MOST_DRAWN_AGENTS:
            yield _field(store)


def working_alone(plan: Plan) -> Iterator[Trace]:
    """The same agents with the same costs and no neighbours, simulated."""
    return (batch.trace for batch in simulate(plan.without_edges()))


def _field(store: Store) -> Section:
    plan, samples = store.plan, sample_rounds(store.facts.rounds)
    truth, places = plan.agents["truth"], places_of(plan.network)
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
