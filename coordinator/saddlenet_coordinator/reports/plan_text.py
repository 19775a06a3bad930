"""A plan in words, for `check` and the report."""

from collections.abc import Iterator

import numpy as np

from saddlenet.core.errors import counted
from saddlenet.experiment.guarantees import NotCovered, guarantee
from saddlenet.experiment.plan import Plan
from saddlenet.graphs.network import Network


def explain_plan(plan: Plan) -> Iterator[tuple[str, str]]:
    design, drop = plan.design, plan.loss["drop"]
    tables = design.to_dict()

    def settings(name: str) -> str:
        kind, *keys = tables[name].items()
        shown = [
            f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in keys
            if value != {}
        ]
        return f"{kind[1]} ({', '.join(shown)})" if shown else str(kind[1])

    horizon = "endless" if design.endless else f"T = {design.rounds:,}"
    yield "problem", f"{design.problem.kind}, d = {plan.dimension}, {horizon}, seed {design.seed}"
    yield "graph", f"{design.graph.kind}: {_shape(plan.network)}"
    yield from ((name, settings(name)) for name in ("constraint", "domain", "algorithm", "pacing"))
    lossy = f": drops {drop.mean():.1%}" if drop.any() else ""
    if drop.any() and np.ptp(drop):
        lossy += f" on average, from {drop.min():.1%} to {drop.max():.1%} by link"
    yield (
        "links",
        design.links.kind + lossy + (f"; outages: {len(design.links.outages)}" if design.links.outages else ""),
    )
    yield from _theory(plan)


def _shape(network: Network) -> str:
    from scipy import sparse

    n, degrees = len(network.names), network.degrees
    adjacency = sparse.coo_array((np.ones(len(network.edges)), tuple(network.edges.T)), shape=(n, n))
    parts, _ = sparse.csgraph.connected_components(adjacency, directed=False)
    return (
        f"{counted(n, 'agent')}, {counted(len(network.edges), 'edge')}, degree {degrees.min()} to {degrees.max()} "
        f"(mean {degrees.mean():.1f}), {'connected' if parts == 1 else f'in {parts:,} separate parts'}"
    )


def _theory(plan: Plan) -> Iterator[tuple[str, str]]:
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
