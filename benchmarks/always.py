"""What `constraint.always` costs in regret on the convex constraints, beside the same learner without it."""

import statistics

from benchmarks.harness import show
from saddlenet import Experiment
from saddlenet.engine.batching import simulate_together
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.hindsight import find_optimum
from saddlenet.scoring.metrics import Tally

ROUNDS, SEEDS = 2000, range(1, 6)
BASE = {
    "rounds": ROUNDS,
    "problem": {"kind": "logistic"},
    "graph": {"agents": 12, "edge_probability": 0.3},
    "links": {"kind": "uniform", "max": 0.4},
}
CONSTRAINTS = (
    {"kind": "squared-distance", "limit": 0.5},
    {"kind": "distance", "limit": 0.2},
    {"kind": "budget", "low": -0.5, "high": 0.5},
    {"kind": "sinr", "noise": 0.05},
)


def scores(document: dict[str, object]) -> str:
    """Medians of the regret, and of the largest g in any round."""
    plans = [make_plan(Experiment(document | {"seed": seed})) for seed in SEEDS]
    tallies = [Tally(plan, find_optimum(plan, ROUNDS)) for plan in plans]
    for traces in simulate_together(plans):
        for tally, trace in zip(tallies, traces, strict=True):
            tally.add(trace)
    largest = statistics.median(each.max_round_violation for each in tallies)
    return f"regret {statistics.median(each.regret for each in tallies):,.0f}, largest g {largest:.2g}"


def main() -> None:
    for constraint in CONSTRAINTS:
        for learner in ("saddle-point", "adaptive"):
            document = BASE | {"algorithm": {"kind": learner}}
            without, always = (scores(document | {"constraint": constraint | more}) for more in ({}, {"always": True}))
            show(f"{constraint['kind']}, {learner}", f"on average: {without}; always: {always}")
