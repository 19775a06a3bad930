"""What `messages.share`, `messages.precision` and `pacing.lag` cost in regret and violation, and save in bytes.

These are scores and not times, so they repeat exactly. The figure is kept if `KEEP_IN` names a folder.
"""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import LESS_TRAFFIC, show
from saddlenet import Experiment
from saddlenet.engine.batching import simulate_together
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.hindsight import Optimum, find_optimum
from saddlenet.scoring.metrics import Tally
from saddlenet_coordinator.reports import style
from saddlenet_protocol.datagrams import OVERHEAD, MessageForm

SEEDS = range(1, 6)
LEARNERS = ("saddle-point", "adaptive", "dual-exchange", "virtual-queue", "exponential-penalty", "admm", "diffusion")
SHARES = (1.0, 0.3, 0.1, 0.03)


def plan_for(problem: str, rounds: int, seed: int, changes: dict[str, Any]) -> Plan:
    document = {"rounds": rounds, "seed": seed, "problem": {"kind": problem}, "links": {"kind": "uniform", "max": 0.4}}
    # The hierarchical learner would bring tables of its own.
    usual = make_plan(Experiment(document)).design.to_dict() if changes.get("algorithm.kind") == "hierarchical" else {}
    document |= {table: usual[table] for table in ("graph", "constraint", "domain") if usual}
    return make_plan(Experiment(document).replace(changes))


@cache
def best(problem: str, rounds: int, seed: int) -> Any:
    return find_optimum(plan_for(problem, rounds, seed, {}), rounds).best


def scores(problem: str, changes: dict[str, Any], rounds: int = 2000) -> Any:
    """Means of the regret, the worst edge's violation, and the bytes for each link and round."""
    plans = [plan_for(problem, rounds, seed, changes) for seed in SEEDS]
    tallies = [Tally(plan, Optimum.at(plan, best(problem, rounds, plan.design.seed))) for plan in plans]
    for traces in simulate_together(plans):
        for tally, trace in zip(tallies, traces, strict=True):
            tally.add(trace)

    def sent(tally: Tally) -> float:
        offered, dropped = tally.offered.sum(), tally.injected.sum()
        size = (offered - dropped) * MessageForm.of(tally.plan).udp_bytes + dropped * OVERHEAD
        return float(size / len(tally.offered) / rounds)

    return np.mean([(tally.regret, tally.max_violation, sent(tally)) for tally in tallies], axis=0)


def beside_full_traffic(problem: str, learner: str, changes: dict[str, Any], rounds: int = 2000, **keys: str) -> str:
    algorithm = {f"algorithm.{key}": value for key, value in ({"kind": learner} | keys).items()}
    full, less = (scores(problem, algorithm | more, rounds) for more in ({}, changes))
    regret = f"regret {full[0]:,.0f} → {less[0]:,.0f} ({(less[0] - full[0]) / abs(full[0]):+.0%})"
    return f"{regret}, violation {full[1]:,.1f} → {less[1]:,.1f}, bytes {full[2]:.1f} → {less[2]:.1f}"


def draw(path: Path) -> None:
    with style.styled():
        figure, panels = style.panels(2)
        for axes, problem in zip(panels, ("qcqp", "logistic"), strict=True):
            for k, learner in enumerate(LEARNERS[:2]):
                keys = {"algorithm.kind": learner, "messages.precision": "float32"}
                regret, _, sent = np.array([scores(problem, keys | {"messages.share": each}) for each in SHARES]).T
                axes.plot(sent, regret, **style.series(k, markevery=1), label=learner)
            axes.set(title=problem, xscale="log", xlabel="bytes for each link and round", ylabel="regret", ylim=0)
            axes.set_xticks(ticks := [2, 5, 10, 20, 50], map(str, ticks))
            axes.minorticks_off()
        panels[0].legend()
        figure.savefig(path, dpi=150)


def main() -> None:
    for problem in ("qcqp", "logistic"):
        for learner in (*LEARNERS, *["hierarchical"] * (problem == "logistic")):
            show(f"{problem}, {learner}", beside_full_traffic(problem, learner, LESS_TRAFFIC))
    show(
        "logistic, saddle-point, from the centre",
        beside_full_traffic("logistic", "saddle-point", LESS_TRAFFIC, start="center"),
    )
    for label, changes in (("share alone", {"messages.share": 0.1}), ("lag alone", {"pacing.lag": 8})):
        show(f"logistic, saddle-point, {label}", beside_full_traffic("logistic", "saddle-point", changes))
    show("logistic, saddle-point, T = 10,000", beside_full_traffic("logistic", "saddle-point", LESS_TRAFFIC, 10_000))
    if folder := os.environ.get("KEEP_IN"):
        draw(Path(folder, "traffic.png"))
