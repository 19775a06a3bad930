"""One look at a run: how it stands, as the page shows it."""

from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.text import harmless
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.runs.summary import Summary
from saddlenet_coordinator.watch.drawing import drawn_edges
from saddlenet_coordinator.watch.losses import Losses
from saddlenet_coordinator.watch.store import WatchedStore
from saddlenet_coordinator.watch.trouble import Trouble, is_stalled, waiting_shares
from saddlenet_coordinator.watch.wording import MOST_NAMED, in_words

MOST_ROWS = 5
MOST_MARKED = 300

State = dict[str, Any]

_OPENINGS = {
    "running": "Running, but {trouble}.",
    "stalled": "Stalled: {trouble}.",
    "complete": "Finished all {rounds:,} rounds, but {trouble}.",
    "degraded": "Finished all {rounds:,} rounds, but {trouble}.",
}
_ALONE = {
    "running": "Running well: no agent or link stands out.",
    "stalled": "Stalled: the agents are waiting for each other.",
    "scoring": "The rounds are over, and the run is being scored.",
    "starting": "Starting: the rounds have not begun.",
    "complete": "Finished all {rounds:,} rounds, and no agent or link stands out.",
    "degraded": "Finished all {rounds:,} rounds, but some records are missing.",
    "interrupted": "Stopped after round {rounds:,}. `saddlenet resume` goes on from there.",
    "failed": "Failed after round {rounds:,}: {error}",
    "dead": "The run has died after round {rounds:,}: its process is gone. `saddlenet resume` goes on from there.",
    "frozen": "The run has died or is frozen: it has given no sign of life since round {rounds:,}.",
}


def state_of(
    store: WatchedStore, status: str, vitals: Arrays, losses: Losses, trouble: Trouble, summary: Summary
) -> State:
    plan, facts, network = store.plan, store.facts, store.plan.network
    clauses, findings = in_words(network, trouble)
    if status == "running" and vitals and is_stalled(plan, vitals):
        status = "stalled"
    template = _OPENINGS[status] if clauses and status in _OPENINGS else _ALONE[status]
    error = harmless(facts.error or summary.get("error") or "")
    headline = template.format(rounds=facts.rounds, trouble="; ".join(clauses), error=error)
    if status == "starting" and vitals and (missing := np.flatnonzero(vitals["ready"] == 0).tolist()):
        who = ", ".join(f"“{harmless(network.names[agent])}”" for agent in missing[:MOST_NAMED])
        more = f" and {len(missing) - MOST_NAMED:,} more" if missing[MOST_NAMED:] else ""
        headline, trouble = f"Starting: waiting for {who}{more} to join.", Trouble(dict.fromkeys(missing, "absent"))
    both_ways = np.fmax(losses.measured, losses.measured[network.reverse])[network.link_of]
    marked = np.unique(network.edge_of[[*trouble.links, *trouble.delayed]])[:MOST_MARKED]
    return {
        "status": status,
        "headline": headline,
        "findings": findings,
        "rounds": facts.rounds,
        "planned_rounds": None if plan.design.endless else plan.design.rounds,
        "figures": _figures(store, status, vitals, losses, summary),
        "agents": trouble.agents,
        "edge_loss": np.rint(100 * np.nan_to_num(both_ways[drawn_edges(network)])).astype(int).tolist(),
        "bad_edges": network.edges[marked].tolist(),
        "loss_rounds": [losses.rounds[0], losses.rounds[-1]] if losses.rounds else None,
        "worst_links": link_rows(plan, losses, np.argsort(-np.nan_to_num(losses.measured), kind="stable")[:MOST_ROWS]),
        "waited_for": _waited_for(plan, vitals, trouble) if vitals and status in ("running", "stalled") else None,
        "warnings": [harmless(text) for text in plan.warnings + facts.warnings][::-1],
    }


def link_rows(plan: Plan, losses: Losses, links: Array) -> list[dict[str, Any]]:
    return [
        {
            "agents": [int(plan.network.sender[link]), int(plan.network.receiver[link])],
            "measured": float(losses.missed[link] / losses.offered[link]) if losses.offered[link] else None,
            "injected": float(losses.injected[link] / losses.offered[link]) if losses.offered[link] else None,
        }
        for link in links
    ]


def _figures(store: WatchedStore, status: str, vitals: Arrays, losses: Losses, summary: Summary) -> list[list[str]]:
    facts, count, offered = store.facts, store.plan.fleet, losses.offered.sum()
    pace = facts.rounds / facts.round_seconds if facts.round_seconds else 0.0
    agents = f"{count:,}"
    if vitals:
        agents = f"{np.maximum(vitals['ready'], vitals['done']).sum():,.0f} of {count:,}"
        pace = float(np.median(vitals["rounds"] / np.maximum(vitals["seconds"], 1e-3))) * (status == "running")
    figures = [["agents", agents], ["rounds a second", f"{pace:,.0f}" if pace >= 10 else f"{pace:.2g}"]]
    if offered:
        lost, injected = losses.missed.sum() / offered, losses.injected.sum() / offered
        figures.append([f"messages lost ({injected:.1%} injected)", f"{lost:.1%}"])
    labels = {"rmse": "RMSE", "auc": "AUC", "cost": "total cost", "max_round_violation": "largest violation"}
    is_current = summary.get("rounds") == facts.rounds if status == "scoring" else summary.get("rounds")
    for key, label in labels.items() if is_current else ():
        if isinstance(value := summary.get(key), int | float):
            figures.append([label, f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"])
    sent = store.traffic()["bytes"]
    return [*figures, ["sent", f"{sent / 1e6:,.1f} MB" if sent >= 1e6 else f"{sent / 1e3:.0f} kB"]]


def _waited_for(plan: Plan, vitals: Arrays, trouble: Trouble) -> list[dict[str, Any]]:
    """Those in trouble come first, because the others mostly pass on a wait."""
    network = plan.network
    waited = np.bincount(network.sender, waiting_shares(plan, vitals), plan.fleet) / np.maximum(network.degrees, 1)
    busy = vitals["held_s"] / np.maximum(vitals["seconds"], 1e-3)
    rank = waited + trouble.having(plan.fleet, "slow", "far")
    order = np.argsort(-rank, kind="stable")
    return [
        {"agent": int(agent), "waited": float(waited[agent]), "busy": min(float(busy[agent]), 1.0)}
        for agent in order[rank[order] >= 0.05][:MOST_ROWS]
    ]
