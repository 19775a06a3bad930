"""`summary.json`: a run in a few numbers. It is derived from the store, and can always be made again."""

import math
from collections import Counter
from typing import Any

from saddlenet.scoring.hindsight import Optimum, find_optimum
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator.runs.database import FORMAT, Store

Summary = dict[str, Any]


UNDER_WAY = Optimum(note="the optimum in hindsight is computed when the run ends")


def optimum_of(store: Store) -> Optimum:
    """The optimum for the rounds done so far: as stored, or else solved for."""
    rounds, stored = store.facts.rounds, store.get_arrays("optimum")
    if stored and stored["rounds"] == rounds:
        return Optimum.at(store.plan, stored["best"])
    searches = rounds and not store.plan.design.constraint.convex
    last = store.read(range(rounds, rounds + 1)).decisions[0] if searches else None
    return find_optimum(store.plan, rounds, store.presence if store.gaps() else None, last)


def score(store: Store, optimum: Optimum, tally: Tally | None = None) -> Summary:
    """The full summary, from a pass over every record that `tally` has not seen."""
    tally = tally or Tally(store.plan, optimum)
    for trace in store.traces(tally.rounds + 1):
        tally.add(trace)
    return summarize(store, tally, optimum, store.traffic(), store.gaps())


def summarize(
    store: Store, tally: Tally, optimum: Optimum, traffic: Counter[str], gaps: dict[int, list[range]]
) -> Summary:
    facts, plan, names = store.facts, store.plan, store.plan.network.names
    worst = plan.network.edges[tally.violation.max(axis=1).argmax()] if tally.violation.size else None
    return {
        "format": FORMAT,
        "status": facts.status,
        "error": facts.error,
        "mode": facts.mode,
        "rounds": facts.rounds,
        "planned_rounds": None if plan.design.endless else plan.design.rounds,
        "round_seconds": facts.round_seconds,
        "regret": _finite(tally.regret),
        "regret_note": optimum.note,
        "cost": _finite(tally.cost),
        "max_violation": _finite(tally.max_violation),
        "max_positive_violation": _finite(tally.max_positive_violation),
        "worst_edge": None if worst is None else [names[end] for end in worst],
        "loss": tally.loss,
        "staleness": tally.mean_staleness,
        "datagrams": _datagrams(tally, traffic),
        "turned_away": facts.turned_away,
        "missing": {names[agent]: [[gap[0], gap[-1]] for gap in lacking] for agent, lacking in gaps.items()},
        "warnings": plan.warnings + facts.warnings,
        "agents_alive": 0,
        "edges": len(plan.network.edges),
        "agents": [
            {"name": name, **{key: facts.agents.get(name, {}).get(key) for key in ("pid", "host", "port")}}
            for name in names
        ],
    }


def _datagrams(tally: Tally, traffic: Counter[str]) -> dict[str, Any]:
    reasons = {key.removeprefix("rejected."): count for key, count in traffic.items() if key.startswith("rejected.")}
    not_in_time = int(tally.missed.sum() - tally.injected.sum())
    return {
        "sent": traffic["sent"],
        "injected_drops": traffic["injected_drops"],
        "lost": max(not_in_time - traffic["late"], 0),
        "late": traffic["late"],
        "rejected": sum(reasons.values()),
        "rejected_by_reason": reasons,
        **{key: traffic[key] for key in ("markers", "timeouts", "too_early", "overflows", "send_errors")},
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
