"""One case of a study: some changes to an experiment, played to a small result."""

import hashlib
import json
import math
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saddlenet.core.errors import RunError
from saddlenet.engine.records import Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.hindsight import Optimum, find_optimum
from saddlenet.scoring.history import sample_rounds, score_history
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
from saddlenet_coordinator.running import run_plan
from saddlenet_coordinator.runs import folder
from saddlenet_coordinator.runs.journal import Watcher
from saddlenet_coordinator.runs.store import Store
from saddlenet_coordinator.runs.summary import optimum_of

SCORES = ("status", "rounds", "regret", "max_violation", "cost", "loss", "staleness", "note")

Result = dict[str, Any]
"""`SCORES`, and under `curves` the sampled `round`s with the `regret` and worst `violation` at each."""


@dataclass(frozen=True)
class Case:
    base: Experiment
    changes: dict[str, Any]
    simulated: bool

    @property
    def label(self) -> str:
        return " ".join(f"{key}={spelled(value)}" for key, value in self.changes.items())

    @property
    def name(self) -> str:
        """A file name that says what the case is. The digest tells apart what the rest cannot."""
        digest = hashlib.blake2b(json.dumps([self.changes, self.simulated], sort_keys=True).encode(), digest_size=4)
        return re.sub(r"[^\w=.-]+", "_", self.label, flags=re.ASCII)[:150] + f"-{digest.hexdigest()}"

    def plan(self) -> Plan:
        return make_plan(self.base.replace(self.changes))


def play(plan: Plan, out: Path | None, watcher: Watcher) -> Result | None:
    """Run over sockets into `out`, or without it simulate and keep nothing. None if it was stopped."""
    try:
        return _over_sockets(plan, out, watcher) if out else _simulated(plan)
    except RunError as error:
        return dict.fromkeys(SCORES) | {"status": "failed", "note": str(error), "curves": None}


def spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _simulated(plan: Plan) -> Result:
    # Only a constraint that is not convex needs the last decisions before the optimum can be found.
    near = None if plan.design.constraint.convex else deque(simulate(plan), maxlen=1)[0].trace.decisions[-1]
    optimum = find_optimum(plan, plan.design.rounds, near=near)
    return _result("complete", plan, optimum, (batch.trace for batch in simulate(plan)))


def _over_sockets(plan: Plan, out: Path, watcher: Watcher) -> Result | None:
    folder.discard(out)  # What an earlier, stopped try at this case left.
    summary = run_plan(plan, out, LocalLauncher(), watcher)
    if summary["status"] == "interrupted":
        return None
    if summary["status"] == "failed":
        raise RunError(summary["error"])
    with Store.open(out) as store:
        return _result(summary["status"], plan, optimum_of(store), store.traces())


def _result(status: str, plan: Plan, optimum: Optimum, traces: Iterable[Trace]) -> Result:
    tally, samples = Tally(plan, optimum), sample_rounds(plan.design.rounds)
    curves = score_history(tally, traces, samples)
    regret, violation = ([value if math.isfinite(value) else None for value in curve.tolist()] for curve in curves)
    return {
        "status": status,
        "rounds": tally.rounds,
        "regret": regret[-1],
        "max_violation": violation[-1],
        "cost": tally.cost,
        "loss": tally.loss,
        "staleness": tally.mean_staleness,
        "note": optimum.note,
        "curves": {"round": samples.tolist(), "regret": regret, "violation": violation},
    }
