"""`summary.json`: a run in a few numbers. It is derived from the store, and can always be made again."""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

from saddlenet.scoring.hindsight import Optimum
from saddlenet.scoring.metrics import Tally
from saddlenet.scoring.prediction import Predictions, has_data
from saddlenet_coordinator.runs.hindsight import optimum_of, tally_of
from saddlenet_coordinator.runs.totals import SquaredErrors
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import last_summary
from saddlenet_coordinator.store.lease import is_being_written

Summary = dict[str, Any]


UNDER_WAY = Optimum(note="the optimum in hindsight is computed when the run ends")


def read_summary(store: Store) -> Summary:
    """The contents of `summary.json`, or, if its writer died, what they should have been."""
    summary = last_summary(store.folder)
    live = "running" in (store.facts.status, summary.get("status")) and is_being_written(store.folder)
    if not live:
        summary = last_summary(store.folder)  # The run may have ended meanwhile.
    with suppress(LookupError, TypeError):
        if summary["format"] == store.format and (live or summary["status"] != "running"):
            if store.format == 1:
                summary["datagrams"]["bytes"] = store.traffic()["bytes"]
                summary |= dict.fromkeys(("window_regret", "rmse", "auc"))
            summary.setdefault("max_round_violation", None)
            summary.setdefault("dropped_rounds", 0)
            return summary
    store.hold()
    if store.facts.status == "running" and not live:
        store.facts.status = "interrupted"
    return score(store, UNDER_WAY if live else optimum_of(store))


def score(store: Store, optimum: Optimum, tally: Tally | None = None) -> Summary:
    """The full summary, from a pass over every record that `tally` has not seen."""
    tally = tally or tally_of(store, optimum)
    predicts = has_data(store.plan) and tally.rounds == store.dropped
    predictions = Predictions(store.plan, store.facts.rounds, store.dropped) if predicts else None
    errors = SquaredErrors(store.plan, store.dropped_totals()) if store.dropped else None
    for trace in store.traces(tally.rounds + 1):
        tally.add(trace)
        if predictions:
            predictions.add(trace)
        if errors:
            errors.add(trace)
    summary = summarize(store, tally, optimum, store.traffic(), store.gaps())
    if predictions:
        scored = predictions.scored()
        summary[scored.measure.lower()] = _finite(scored.error())
    if errors:
        summary["rmse"] = _finite(errors.rmse)
    return summary


def summarize(
    store: Store, tally: Tally, optimum: Optimum, traffic: Counter[str], gaps: dict[int, list[range]]
) -> Summary:
    facts, plan, names = store.facts, store.plan, store.plan.network.names
    worst = plan.network.edges[tally.violation.max(axis=1).argmax()] if tally.violation.size else None
    return {
        "format": store.format,
        "status": facts.status,
        "error": facts.error,
        "mode": facts.mode,
        "rounds": facts.rounds,
        "planned_rounds": None if plan.design.endless else plan.design.rounds,
        "dropped_rounds": store.dropped,
        "round_seconds": facts.round_seconds,
        "regret": _finite(tally.regret),
        "window_regret": _finite(tally.window_regret),
        "rmse": None,
        "auc": None,
        "regret_note": optimum_of(store).note if store.dropped else optimum.note,
        "cost": _finite(tally.cost),
        "max_violation": _finite(tally.max_violation),
        "max_positive_violation": _finite(tally.max_positive_violation),
        "max_round_violation": _finite(tally.max_round_violation),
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
        **{key: traffic[key] for key in ("bytes", "markers", "timeouts", "too_early", "overflows", "send_errors")},
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
