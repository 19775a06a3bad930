"""One case of a study: some changes to an experiment, played to a small result."""

import hashlib
import json
import math
import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError, RunError
from saddlenet.engine import batching
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.hindsight import find_optimum
from saddlenet.scoring.history import History
from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
from saddlenet_coordinator.execution import run_plan
from saddlenet_coordinator.runs import folder
from saddlenet_coordinator.runs.database import Store
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import optimum_of

SCORES = ("status", "rounds", "regret", "max_violation", "max_positive_violation", "cost", "loss", "staleness", "note")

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
        plan = make_plan(self.base.replace(self.changes))
        if plan.design.endless:
            raise InputError("an endless case would never give a result. Set rounds to a number.")
        return plan


def in_batches(cases: list[Case], jobs: int) -> list[list[Case]]:
    """Simulated cases that differ only in their seed go together, as far as that leaves work for every job."""
    families: dict[str, list[Case]] = {}
    for case in cases:
        families.setdefault(json.dumps(case.changes | {"seed": 0}) if case.simulated else case.name, []).append(case)
    batches = []
    for family in families.values():
        most = max(1, batching.LINKS // (len(family[0].plan().network.sender) + 30)) if family[1:] else 1
        count = min(len(family), max(math.ceil(len(family) / most), math.ceil(jobs / len(families))))
        batches += [family[k::count] for k in range(count)]
    return batches


def play(plans: list[Plan], out: Path | None, observer: Observer) -> list[Result]:
    """Run one plan over sockets into `out`, or simulate several and keep nothing. A stopped run gives no result."""
    if batching.can_share(plans):
        try:
            return _over_sockets(plans[0], out, observer) if out else _simulated(plans)
        except RunError as error:
            if not plans[1:]:
                return [dict.fromkeys(SCORES) | {"status": "failed", "note": str(error), "curves": None}]
    return [result for plan in plans for result in play([plan], out, observer)]


def spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _simulated(plans: list[Plan]) -> list[Result]:
    histories = []
    for plan in plans:
        # Only a constraint that is not convex needs the last decisions before the optimum can be found.
        near = None if plan.design.constraint.convex else deque(simulate(plan), maxlen=1)[0].trace.decisions[-1]
        histories.append(History(plan, find_optimum(plan, plan.design.rounds, near=near), plan.design.rounds))
    for traces in batching.simulate_together(plans):
        for history, trace in zip(histories, traces, strict=True):
            history.add(trace)
    return [_result("complete", history) for history in histories]


def _over_sockets(plan: Plan, out: Path, observer: Observer) -> list[Result]:
    folder.discard(out)  # What an earlier, stopped try at this case left.
    summary = run_plan(plan, out, LocalLauncher(), observer)
    if summary["status"] == "interrupted":
        return []
    if summary["status"] == "failed":
        raise RunError(summary["error"])
    with Store.open(out) as store:
        history = History(plan, optimum_of(store), plan.design.rounds)
        for trace in store.traces():
            history.add(trace)
    return [_result(summary["status"], history)]


def _result(status: str, history: History) -> Result:
    tally = history.tally
    regret, violation = (
        [value if math.isfinite(value) else None for value in curve] for curve in (history.regret, history.violation)
    )
    return {
        "status": status,
        "rounds": tally.rounds,
        "regret": regret[-1],
        "max_violation": violation[-1],
        "max_positive_violation": tally.max_positive_violation,
        "cost": tally.cost,
        "loss": tally.loss,
        "staleness": tally.mean_staleness,
        "note": history.optimum.note,
        "curves": {"round": history.rounds.tolist(), "regret": regret, "violation": violation},
    }
