"""Simulates several plans at once, as one network in which they are not joined.

A small plan's rounds are spent on calling NumPy rather than on arithmetic, and here they share those calls.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from saddlenet.core.arrays import Arrays
from saddlenet.engine.records import BY_AGENT, BY_LINK, Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.graphs.network import Network

LINKS = 5500
"""About as many links as gain from being stepped together. More would fall out of the processor's cache."""

SPAN = 128


def can_share(plans: Sequence[Plan]) -> bool:
    """Whether the plans differ only in what their seeds drew. A user's learner is not trusted to keep them apart."""
    if plans[1:] and plans[0].design.algorithm.kind == "custom":
        return False

    def form(plan: Plan) -> object:
        shapes = [array.shape[1:] for arrays in (plan.agents, plan.loss) for array in arrays.values()]
        return plan.design.to_dict() | {"seed": 0}, shapes, plan.fleet

    return all(form(plan) == form(plans[0]) for plan in plans)


def simulate_together(plans: Sequence[Plan]) -> Iterator[list[Trace]]:
    """Each plan's records, a span at a time. They have the bits that each plan would give alone."""
    joined = _joined(plans)
    ends = np.cumsum([0, *(len(plan.network.names) for plan in plans)]).tolist()
    for batch in simulate(joined):
        traces, arrays = [], batch.trace.to_arrays()
        for first, stop in pairwise(ends):
            links = joined.network.links_into(range(first, stop))
            own = {name: arrays[name][:, first:stop] for name in BY_AGENT}
            traces.append(Trace(batch.trace.rounds, **own, **{name: arrays[name][:, links] for name in BY_LINK}))
        yield traces


def _joined(plans: Sequence[Plan]) -> Plan:
    def end_to_end(parts: list[Arrays]) -> Arrays:
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    names: list[str] = []
    edges = []
    for plan in plans:
        edges.append(plan.network.edges + len(names))
        names += plan.network.names
    network, first = Network(names, np.concatenate(edges)), plans[0]
    agents, coupling, loss = (
        end_to_end([getattr(plan, name) for plan in plans]) for name in ("agents", "coupling", "loss")
    )
    span = min(*(plan.span for plan in plans), SPAN if plans[1:] else first.span)
    return Plan(first.design, agents, coupling, network.receiver, span, first.fleet, network, loss, [])
