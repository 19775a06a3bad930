"""Robots that cross a circle under loss: `always` beside ORCA and the paper's method, all with the same drops."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, show
from saddlenet import Experiment
from saddlenet.core.arrays import Array
from saddlenet.engine.batching import simulate_together
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.reports.journeys import closest_pair

PEER = Path(os.environ.get("ORCA_VENV", ROOT / ".venv-orca"))
LIMIT, REACH, LOSSES = 4.0, 1.0, (0.0, 0.2, 0.4, 0.7)
FLEETS = ((8, 20.0, 300, range(2000, 2021)), (30, 60.0, 700, range(2000, 2005)))
"""Robots, radius, rounds and seeds."""
ORCAS = {
    "ORCA": {"horizon": 20.0, "padding": 0.0, "extrapolate": True},
    "ORCA, padded": {"horizon": 20.0, "padding": 1.0, "extrapolate": True},
}
"""Of the horizons 2, 5, 10 and 20, with and without extrapolation, these served ORCA best on other seeds."""


def plans_for(robots: int, radius: float, rounds: int, seeds: range, loss: float, *, always: bool) -> list[Plan]:
    document = {
        "rounds": rounds,
        "problem": {"kind": "robots", "radius": radius},
        "graph": {"agents": robots},
        "constraint": {"limit": LIMIT, "always": always},
        "domain": {"radius": REACH},
        "links": {"kind": "fixed", "drop": loss},
    }
    return [make_plan(Experiment(document | {"seed": seed})) for seed in seeds]


def simulated(plans: list[Plan], record: str) -> list[Array]:
    spans = ([getattr(trace, record) for trace in traces] for traces in simulate_together(plans))
    return [np.concatenate(parts) for parts in zip(*spans, strict=True)]


def orca(plan: Plan, used_round: Array, settings: dict[str, float]) -> Array:
    if not list(PEER.glob("lib/*/site-packages/pyrvo")):
        subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
        subprocess.run([PEER / "bin/pip", "install", "-q", "--no-deps", "pyrvo==0.4.3"], check=True)
    heard = used_round.reshape(len(used_round), plan.fleet, -1)
    case = {"starts": plan.agents["start"].tolist(), "goals": plan.agents["goal"].tolist(), "heard": heard.tolist()}
    program = [PEER / "bin/python", "-I", ROOT / "benchmarks/baselines/orca_robots.py"]
    given = json.dumps(case | {"limit": LIMIT, "reach": REACH} | settings)
    return np.array(json.loads(subprocess.check_output(program, input=given, text=True)))


def scores(plans: list[Plan], paths: list[Array]) -> str:
    """Each run is judged up to the first round in which all are within one move of their goals."""
    closest, arrivals = [], []
    for plan, x in zip(plans, paths, strict=True):
        there = np.flatnonzero(np.linalg.norm(x - plan.agents["goal"], axis=2).max(axis=1) <= REACH)
        arrivals.append(there[0] + 1 if there.size else np.inf)
        closest.append(closest_pair(x[: there[0] + 1] if there.size else x).min())
    return (
        f"closest {np.median(closest):.2f} (least {min(closest):.2f}), arrival {np.median(arrivals):.0f} "
        f"({np.isfinite(arrivals).sum()} of {len(plans)} arrived)"
    )


def main() -> None:
    for fleet in FLEETS:
        for loss in LOSSES:
            ours, papers = (plans_for(*fleet, loss, always=always) for always in (True, False))
            label, heard = f"{fleet[0]} robots, loss {loss:.0%}", simulated(papers, "used_round")
            show(f"{label}, always", scores(ours, simulated(ours, "decisions")))
            for name, settings in ORCAS.items():
                paths = [orca(plan, used, settings) for plan, used in zip(ours, heard, strict=True)]
                show(f"{label}, {name}", scores(ours, paths))
            show(f"{label}, the paper's method", scores(papers, simulated(papers, "decisions")))
