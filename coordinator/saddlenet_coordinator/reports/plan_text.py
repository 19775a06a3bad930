"""A plan in words, for `check` and the report. A setting that is not in force is left out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from saddlenet.constraints.proximity import Limited
from saddlenet.core.errors import counted, listing
from saddlenet.engine.records import checkpoint_shapes, record_shapes
from saddlenet.experiment.guarantees import NotCovered, guarantee
from saddlenet.experiment.pacing import SlottedPacing
from saddlenet.experiment.plan import Plan
from saddlenet.graphs.network import Network
from saddlenet_coordinator.runs.cadence import Cadence
from saddlenet_protocol.datagrams import OVERHEAD, MessageForm

REPORT_OVERHEAD = 1000
"""About the bytes that name a batch's arrays, time its rounds and encrypt it."""

_CONSTRAINT_MEANS = {
    "squared-distance": "neighbours' decisions should stay within the limit of each other",
    "distance": "neighbours' decisions should stay within the limit of each other",
    "separation": "neighbours' decisions should stay at least the limit apart",
    "formation": "neighbours should keep their offset in the shape, within the limit",
    "budget": "two neighbours' decisions should sum to between low and high",
}


def explain_plan(plan: Plan) -> Iterator[tuple[str, str]]:
    yield from explain_settings(plan)
    yield from explain_theory(plan)


def explain_settings(plan: Plan) -> Iterator[tuple[str, str]]:
    design, tables = plan.design, plan.design.to_dict()
    for table, key in unused_keys(plan):
        tables[table].pop(key, None)
    if design.domain.kind != "custom" and (bandit := plan.bandit()):  # A report may not have the class.
        tables["algorithm"]["inner_radius"] = bandit.inner_radius
    problem = {key: tables["problem"][key] for key in ("kind", "class", "data") if key in tables["problem"]}
    rounds = "endless" if design.endless else counted(design.rounds, "round")
    yield "problem", f"{_keys(problem)}: decisions of {counted(plan.dimension, 'number')}, {rounds}, seed {design.seed}"
    yield "graph", f"{design.graph.kind}: {_shape(plan.network)}"
    if len(plan.network.edges):
        yield "links", _loss(plan)
        yield "traffic", _traffic(plan)
        yield "constraint", _constraint(plan, tables["constraint"])
    yield "records", _records(plan)
    yield from ((name, _keys(tables[name])) for name in ("domain", "algorithm"))
    yield "pacing", f"{_keys(tables['pacing'])}, except in a simulation, which has no clock"


def unused_keys(plan: Plan) -> dict[tuple[str, str], str]:
    """The tables and keys that change nothing in this plan, if it has them, and why."""
    design, network = plan.design, plan.network
    unused: dict[tuple[str, str], str] = {}
    if design.algorithm.feedback != "bandit":
        unused |= {("algorithm", key): 'feedback is not "bandit"' for key in ("inner_radius", "probe")}
    if not design.constraint.count:
        unused["algorithm", "delta"] = "there is no constraint"
    if not len(network.edges):
        keys = [("algorithm", "delta"), ("algorithm", "rho"), ("constraint", "limit"), ("pacing", "timeout_ms")]
        unused |= dict.fromkeys(keys, "the graph has no edges")
    elif isinstance(design.constraint, Limited) and not np.isnan(network.extras.get("limits", np.nan)).any():
        unused["constraint", "limit"] = "the graph gives every edge its own limit"
    return unused


def parts_of(network: Network) -> int:
    """Each agent points to a lower one of its part, until all point to the lowest."""
    lowest = np.arange(len(network.names))
    while not np.array_equal(*(ends := lowest[network.edges.T])):
        np.minimum.at(lowest, ends.max(axis=0), ends.min(axis=0))
        while not np.array_equal(lowest, further := lowest[lowest]):
            lowest = further
    return len(set(lowest.tolist()))


def _keys(table: dict[str, Any]) -> str:
    def text(value: object) -> str:
        if isinstance(value, list):
            return f"[{listing(list(map(text, value)), 6)}]"
        return f"{value:g}" if isinstance(value, float) else str(value)

    hidden = ("kind", "in_memory")
    shown = [f"{key} = {text(value)}" for key, value in table.items() if key not in hidden and value != {}]
    return f"{table['kind']} ({', '.join(shown)})" if shown else str(table["kind"])


def _shape(network: Network) -> str:
    fewest, most, parts = network.degrees.min(), network.degrees.max(), parts_of(network)
    each = counted(most, "neighbour") if fewest == most else f"{fewest:,} to {most:,} neighbours"
    return (
        f"{counted(len(network.names), 'agent')}, {counted(len(network.edges), 'edge')}, {each} each, "
        f"{'connected' if parts == 1 else f'in {parts:,} separate parts'}"
    )


def _constraint(plan: Plan, keys: dict[str, Any]) -> str:
    shown = _keys(keys)
    if isinstance(plan.design.constraint, Limited) and "limits" in plan.network.extras:
        given = plan.network.extras["limits"]
        low, high, others = np.nanmin(given), np.nanmax(given), int(np.isnan(given).sum())
        limits = f"limit = {low:g}" if low == high else f"limits from {low:g} to {high:g}"
        rest = f", and {keys['limit']:g} on {counted(others, 'other edge')}" if others else ""
        shown = f"{keys['kind']} ({limits} as the graph gives{rest})"
    when = "in every round" if plan.design.constraint.always else "on average"
    return (
        f"{shown}: {_CONSTRAINT_MEANS.get(keys['kind'], 'it should hold')}, {when}"
        if plan.design.constraint.count
        else shown
    )


def _loss(plan: Plan) -> str:
    links, drop = plan.design.links, plan.loss["drop"]
    text = f"{links.kind}: drops {_share(drop.mean())} of messages" if drop.any() else f"{links.kind}: drops nothing"
    if np.ptp(drop):
        text += f" on average, from {_share(drop.min())} to {_share(drop.max())} by link"
    if outages := sum(outage.first <= plan.design.rounds for outage in links.outages):
        text += f", apart from {counted(outages, 'outage')}"
    return text


def _traffic(plan: Plan) -> str:
    """What an agent will send to its neighbours, as UDP payload. Waiting in lockstep adds a little."""
    design, form, network = plan.design, MessageForm.of(plan), plan.network
    drop, marker = plan.loss["drop"], OVERHEAD * (design.pacing.kind == "lockstep")
    by_link = design.messages.share * ((1 - drop) * form.udp_bytes + drop * marker)
    sent, unit = np.bincount(network.sender, by_link, len(network.names)).astype(float), "a round"
    if isinstance(design.pacing, SlottedPacing):
        sent, unit = sent * 1000 / design.pacing.period_ms, "a second"
    share = f", in {design.messages.share:.3g} of the rounds" * (design.messages.share < 1)
    pace = f" That is {100 * sent.mean():,.0f} bytes a second for every 100 rounds a second." * (unit == "a round")
    return (
        f"each agent sends {sent.mean():,.0f} bytes {unit} to its neighbours on average, and the busiest "
        f"{sent.max():,.0f}.{pace} "
        f"A message is {form.udp_bytes:,} bytes in {counted(form.parts, 'datagram')}{share}"
    )


def _records(plan: Plan) -> str:
    """What goes to the coordinator and its store, for an agent of average degree."""
    design, agents = plan.design, plan.fleet
    each_round = 8 * sum(map(math.prod, record_shapes(plan, 1).values())) / agents
    each_report = 8 * sum(map(math.prod, checkpoint_shapes(plan).values())) / agents + REPORT_OVERHEAD
    kept = f" The store keeps the last {design.keep_rounds:,} rounds." if design.keep_rounds else ""
    if design.endless and not kept:
        kept = " The store grows without end, unless you set keep_rounds."
    return (
        f"with a coordinator, each agent also sends it about {each_round:,.0f} bytes a round, and "
        f"{round(each_report, -2):,.0f} more at least every {Cadence.of(plan, 'run').report_s:g} s.{kept}"
    )


def _share(share: float) -> str:
    return f"{100 * share:.2g}%" if 0 < share < 0.001 else f"{share:.1%}"


def explain_theory(plan: Plan) -> Iterator[tuple[str, str]]:
    try:
        found = guarantee(plan)
    except NotCovered as reason:
        yield "theory", f"the paper's guarantees do not cover this, because {reason}"
        return
    yield "constants", ", ".join(f"{name} = {value:.4g}" for name, value in found.constants.items())
    yield "theory", f"the conditions of Theorem {found.theorem} are {'met' if found.holds else 'not met'}"
    if found.deltas is None:
        yield "T", f"too small, so no δ is allowed. {found.remedy}"
    else:
        yield "T", f"large enough: it must be at least {found.least_rounds:,}"
        fix = "" if found.holds else ' Set delta = "theory".'
        yield "δ", f"must lie from {found.deltas[0]:.6g} to {found.deltas[1]:.6g}.{fix}"
    proviso = "" if found.holds else " (not guaranteed here)"
    yield "bounds", f"regret ≤ {found.regret:.4g}, violation ≤ {found.violation:.4g} on each edge{proviso}"
