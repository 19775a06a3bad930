"""Plays a case's plan to a small result."""

import math
import time
from collections import Counter, deque
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.errors import RunError
from saddlenet.engine import batching
from saddlenet.engine.records import Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.hindsight import Optimum, find_optimum
from saddlenet.scoring.history import History
from saddlenet.scoring.metrics import Tally
from saddlenet.scoring.prediction import Predictions, has_data
from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
from saddlenet_coordinator.execution import run_plan
from saddlenet_coordinator.runs.hindsight import tally_of
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.traffic import with_bytes
from saddlenet_coordinator.store import folder
from saddlenet_coordinator.store.database import Store

SCORES = (
    *("status", "rounds", "regret", "max_violation", "max_positive_violation", "cost", "loss", "staleness", "note"),
    *("window_regret", "rmse", "auc", "bytes", "seconds", "max_round_violation"),
)

Result = dict[str, Any]
"""`SCORES`; `total_violation`, the sum over edges of each one's violation where that is positive; and under
`curves` the sampled `round`s with the `regret` and worst `violation` at each."""


def play(plans: list[Plan], out: Path | None, observer: Observer, *, with_regret: bool = True) -> list[Result]:
    """Run one plan over sockets into `out`, or simulate several and keep nothing. A stopped run gives no result."""
    if batching.can_share(plans):
        try:
            return _over_sockets(plans[0], out, observer) if out else _simulated(plans, with_regret)
        except RunError as error:
            if not plans[1:]:
                return [dict.fromkeys(SCORES) | {"status": "failed", "note": str(error), "curves": None}]
    return [result for plan in plans for result in play([plan], out, observer, with_regret=with_regret)]


class _Scores:
    def __init__(self, tally: Tally) -> None:
        plan, self.tally = tally.plan, tally
        self._history = History(tally, plan.design.rounds)
        self._predictions = Predictions(plan, plan.design.rounds) if has_data(plan) else None

    def add(self, trace: Trace) -> None:
        self._history.add(trace)
        if self._predictions:
            self._predictions.add(trace)

    def result(self, status: str, udp_bytes: int, seconds: float) -> Result:
        history, tally = self._history, self.tally
        regret, violation = (list(map(_finite, curve)) for curve in (history.regret, history.violation))
        scored = self._predictions.scored() if self._predictions else None
        return dict.fromkeys(SCORES) | {
            "status": status,
            "rounds": tally.rounds,
            "regret": regret[-1],
            "max_violation": violation[-1],
            "max_positive_violation": tally.max_positive_violation,
            "max_round_violation": tally.max_round_violation,
            "cost": tally.cost,
            "loss": tally.loss,
            "staleness": tally.mean_staleness,
            "note": tally.optimum.note,
            "window_regret": _finite(tally.window_regret),
            **({scored.measure.lower(): _finite(scored.error())} if scored else {}),
            "bytes": udp_bytes,
            "seconds": seconds,
            "total_violation": float(np.maximum(tally.violation, 0).sum()),
            "curves": {"round": history.rounds.tolist(), "regret": regret, "violation": violation},
        }


def _simulated(plans: list[Plan], with_regret: bool) -> list[Result]:
    """The time is the processor's for the rounds alone, shared out among the plans that were stepped together."""
    scores = [_Scores(Tally(plan, _optimum(plan) if with_regret else None)) for plan in plans]
    seconds, since = 0.0, time.process_time()
    for traces in batching.simulate_together(plans):
        seconds += time.process_time() - since
        for each, trace in zip(scores, traces, strict=True):
            each.add(trace)
        since = time.process_time()
    return [each.result("complete", _simulated_bytes(each.tally), seconds / len(plans)) for each in scores]


def _optimum(plan: Plan) -> Optimum:
    # Only a constraint that is not convex needs the last decisions before the optimum can be found.
    near = None if plan.design.constraint.convex else deque(simulate(plan), maxlen=1)[0].trace.decisions[-1]
    return find_optimum(plan, plan.design.rounds, near=near)


def _simulated_bytes(tally: Tally) -> int:
    plan, injected = tally.plan, int(tally.injected.sum())
    sent = int(tally.offered.sum()) - injected + len(plan.receiver) * plan.design.algorithm.observes
    return with_bytes(plan, Counter(sent=sent, injected_drops=injected))["bytes"]


def _over_sockets(plan: Plan, out: Path, observer: Observer) -> list[Result]:
    folder.discard(out)  # What an earlier, stopped try at this case left.
    summary = run_plan(plan, out, LocalLauncher(), observer)
    if summary["status"] == "interrupted":
        return []
    if summary["status"] == "failed":
        raise RunError(summary["error"])
    with Store.open(out) as store:
        scores = _Scores(tally_of(store))
        for trace in store.traces():
            scores.add(trace)
    return [scores.result(summary["status"], summary["datagrams"]["bytes"], summary["round_seconds"])]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
