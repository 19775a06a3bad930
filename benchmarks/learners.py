"""The adaptive learner beside the paper's method. These are scores and not times, so they repeat exactly.

The adaptive learner's constants were chosen on seeds 101 to 103. Real data is read from the folder in
`SADDLENET_DATA_SETS`, with one sub-folder for each example, or else from each example's own data/.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import ROOT, show
from saddlenet import Experiment
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.prediction import scored_rows
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.studies.case import Case
from saddlenet_coordinator.studies.results import play
from saddlenet_coordinator.studies.study import Study
from saddlenet_coordinator.studies.workers import cores, in_processes

SEEDS = range(1, 11)
ADAPTIVE = {"algorithm.kind": "adaptive"}
STEPS = (0.03, 0.1, 0.3, 1.0, 3.0)
LOSSY = {"kind": "uniform", "max": 0.4}


def compare(title: str, bases: list[Experiment], variants: dict[str, dict[str, Any]]) -> None:
    """Medians over the seeds. `bases` has the experiment for each."""
    for label, changes in variants.items():
        cases = [Case(base, changes | {"seed": seed}, True) for base, seed in zip(bases, SEEDS, strict=True)]
        with tempfile.TemporaryDirectory() as folder, Study.open(Path(folder), title, lambda text: None) as study:
            results = study.play(cases, in_processes(cores()))
        regret, worst, positive, cost = (
            np.array([result[key] for result in results])
            for key in ("regret", "max_violation", "max_positive_violation", "cost")
        )
        share = f"{np.median(regret / np.abs(cost - regret)):.1%} of the best cost"
        medians = f"violation {np.median(worst):,.1f}, sum of max(0, g) {np.median(positive):,.1f}"
        show(f"{title}, {label}", f"regret {np.median(regret):,.0f} ({share}), {medians}")


def tight_least_squares(folder: Path, seed: int) -> Experiment:
    """12 agents whose true weights are standard normal, and so lie far apart and mostly outside the unit ball."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(3000, 12, 4))
    targets = (features * rng.normal(size=(12, 4))).sum(axis=-1) + 0.3 * rng.normal(size=(3000, 12))
    rows = np.dstack([np.broadcast_to(np.arange(12), targets.shape), targets, features]).reshape(-1, 6)
    np.savetxt(folder / f"{seed}.csv", rows, "%.6g", ",", header="agent,target,a,b,c,d", comments="")
    document = {"graph": {"kind": "erdos-renyi", "edge_probability": 0.4}, "constraint": {"limit": 0.3}, "links": LOSSY}
    return Experiment(document | {"problem": {"kind": "least-squares", "data": f"{seed}.csv"}}, folder=folder)


def real_data(name: str, folder: Path) -> None:
    def error(plan: Plan) -> str:
        return f"{scored_rows(plan, (batch.trace for batch in simulate(plan)), plan.design.rounds).error():.4g}"

    source = Path(os.environ["SADDLENET_DATA_SETS"], name) if "SADDLENET_DATA_SETS" in os.environ else None
    (folder / "data").symlink_to(source or ROOT / "examples" / name / "data")
    if not (folder / "data").exists():
        show(name, "skipped, as its data is not there")
        return
    experiment = Experiment(Experiment.load(ROOT / "examples" / name / "experiment.toml").to_dict(), folder=folder)
    for label, changes in (("paper's", {}), ("adaptive", ADAPTIVE)):
        plan, tied = (make_plan(experiment.replace(changes | more)) for more in ({}, {"constraint.limit": 0}))
        (result,) = play([plan], None, Observer())
        scores = ", ".join(f"{key} {result[key]:,.1f}" for key in ("regret", "max_violation", "max_positive_violation"))
        show(
            f"{name}, {label}",
            f"error {error(plan)}, alone {error(plan.without_edges())}, limit 0 {error(tied)}; {scores}",
        )


def main() -> None:
    for problem in ("qcqp", "logistic"):
        base = Experiment({"rounds": 10_000, "problem": {"kind": problem}, "links": LOSSY})
        bandit = {"algorithm.feedback": "bandit"}
        variants = {
            "paper's": {},
            "adaptive": ADAPTIVE,
            "paper's, bandit": bandit,
            "adaptive, bandit": ADAPTIVE | bandit,
        }
        compare(problem, [base] * len(SEEDS), variants)
    tight = base.replace({"constraint.limit": 0.2})  # Where the paper's method does break the constraints.
    compare("logistic with limit 0.2", [tight] * len(SEEDS), {"paper's": {}, "adaptive": ADAPTIVE})
    with tempfile.TemporaryDirectory() as folder:
        variants = {f"paper's, step {step:g}": {"algorithm.step": step} for step in STEPS} | {"adaptive": ADAPTIVE}
        compare("least squares", [tight_least_squares(Path(folder), seed) for seed in SEEDS], variants)
    for name in ("intel-lab", "parkinsons", "landmine"):
        with tempfile.TemporaryDirectory() as folder:
            real_data(name, Path(folder))
