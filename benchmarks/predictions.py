"""The hierarchical learner, untuned, beside five baselines: on public data, and on generated tables.

The public data is read from the folder in `SADDLENET_DATA_SETS`, laid out as docs/results.md says.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.generated_tables import generated_table, problem_of, shortfall
from benchmarks.harness import COMMAND, alternate, show
from namespaces import private_network
from saddlenet import Experiment
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.baselines import baselines
from saddlenet.scoring.prediction import scored_rows
from saddlenet_coordinator import Run
from saddlenet_coordinator import simulate as simulate_and_store
from saddlenet_protocol.datagrams import MessageForm

FIRST_SEED, TABLES = 10_000, 350
"""The learner's constants were chosen on other draws."""

LOSSES = ({"kind": "perfect"}, {"kind": "uniform", "max": 0.4}, {"kind": "fixed", "drop": 0.4})


def public_problems(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    def rows(data: Any, agent: str, target: str, **more: Any) -> dict[str, Any]:
        return {"kind": "least-squares", "data": data, "agent": agent, "target": target, "intercept": True, **more}

    yield "school", rows(folder / "school/school.csv", "school", "score")
    yield "radon", rows(folder / "radon/radon.csv", "county", "log.radon", features=["floor", "log.u"])
    air = pd.concat(map(pd.read_csv, sorted(folder.glob("beijing/*.csv")))).drop(
        columns=["year", "month", "day", "hour"]
    )
    yield "beijing", rows(air, "station", "PM2.5", time="No", categories=["wd"])
    voices = pd.read_csv(folder / "parkinsons/parkinsons_updrs.data").drop(columns="motor_UPDRS")
    yield "parkinsons", rows(voices, "subject#", "total_UPDRS", time="test_time", align=False)
    yield "molene", {"kind": "field", "data": folder / "molene/temperatures.csv", "time": "time"}
    yield "pm10", {"kind": "field", "data": folder / "pm10/readings.csv", "time": "date"}
    yield "intel-lab", {"kind": "field", "data": folder / "intel-lab/readings.csv"}
    yield "landmine", rows(folder / "landmine/landmine.csv", "field", "mine", kind="logistic")


def experiment_of(problem: dict[str, Any], links: dict[str, Any]) -> Experiment:
    return Experiment({"problem": problem, "algorithm": {"kind": "hierarchical"}, "links": links})


def error_of(experiment: Experiment) -> float:
    plan = make_plan(experiment)
    return scored_rows(plan, (batch.trace for batch in simulate(plan)), plan.design.rounds).error()


def public_data(folder: Path) -> None:
    for name, problem in public_problems(folder):
        plan = make_plan(experiment_of(problem, LOSSES[0]))
        others = {method: scored.error() for method, scored in baselines(plan, plan.design.rounds).items()}
        best = (max if plan.design.problem.has_labels else min)(others, key=others.__getitem__)
        own = ", ".join(f"{error_of(experiment_of(problem, links)):.4g}" for links in LOSSES)
        sent = MessageForm.of(plan).udp_bytes * plan.network.degrees.mean()
        show(name, f"{own}; best {others[best]:.4g} ({best}), ridge {others['ridge']:.4g}; {sent:,.0f} bytes")


def time_on_school(folder: Path) -> None:
    experiment = experiment_of(dict(public_problems(folder))["school"], LOSSES[1])
    plan = make_plan(experiment)

    def timed(work: Any) -> float:
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            work(out)
            return time.perf_counter() - began

    contenders = {
        "school, the five baselines": lambda: timed(lambda _: baselines(plan, plan.design.rounds)),
        "school, simulate with scoring": lambda: timed(lambda out: simulate_and_store(experiment, out)),
    }
    others, own = alternate(contenders, 3, "s").values()
    show("simulate / baselines", own / others)


def over_a_lossy_kernel(folder: Path, name: str) -> tuple[float, float, float]:
    """The error over UDP in a namespace that drops a fifth of all datagrams, the share of messages lost, and the
    simulated error without loss."""
    experiment = experiment_of(dict(public_problems(folder))[name], LOSSES[0])
    with tempfile.TemporaryDirectory() as out, private_network(0) as (host, _):
        host.drop("meta l4proto udp numgen random mod 100 < 20")
        keys = experiment.to_dict()
        if isinstance(table := keys["problem"]["data"], pd.DataFrame):
            table.to_csv(path := Path(out, "rows.csv"), index=False)
            keys["problem"]["data"] = str(path)
        Path(out, "e.toml").write_text(tomli_w.dumps(keys))
        subprocess.run(
            [*host.prefix, *COMMAND, "run", "e.toml", "--out", "run"], cwd=out, check=True, capture_output=True
        )
        result = Run(Path(out, "run"))
        if not (verdict := result.verify()).ok:
            raise RuntimeError(verdict.findings)
        return result.summary["rmse"], result.summary["loss"], error_of(experiment)


def generated() -> None:
    gaps = []
    for seed in range(FIRST_SEED, FIRST_SEED + TABLES):
        experiment = experiment_of(problem_of(generated_table(seed)[1]), LOSSES[1])
        plan = make_plan(experiment)
        others = [scored.error() for scored in baselines(plan, plan.design.rounds).values()]
        gaps.append(
            (shortfall(error_of(experiment), others, labels=plan.design.problem.has_labels), plan.design.rounds)
        )
    found, rounds = np.array(gaps).T
    for title, each in (("generated tables", found), ("those of 20 rounds or more", found[rounds >= 20])):
        shares = f"{(each < 0).sum()} better than the best baseline, {(each <= 0.03).sum()} within 3%"
        show(f"{len(each)} {title}", f"{shares}, {(each > 0.1).sum()} over 10% worse; worst {each.max():.1%}")


def main() -> None:
    if folder := os.environ.get("SADDLENET_DATA_SETS"):
        print("  with no loss, with up to 40% by link, and with 40% on every link")
        public_data(Path(folder))
        time_on_school(Path(folder))
        for name in ("radon", "beijing", "school") if os.geteuid() == 0 else ():
            real, loss, simulated = over_a_lossy_kernel(Path(folder), name)
            show(
                f"{name}, 20% dropped by the kernel",
                f"{real:.4g} ({real / simulated - 1:+.1%}), {loss:.0%} of messages lost",
            )
    generated()
