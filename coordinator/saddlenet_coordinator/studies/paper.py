"""Reproduces the two figures of Yan and Cao's paper, and tests what it says about them.

The figures show one seed, played over UDP. The claims need many seeds and horizons, which are simulated.
That is sound because a lockstep run equals its simulation, and the reproduction measures that it does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from saddlenet.core.arrays import Array
from saddlenet.core.errors import RunError
from saddlenet.experiment.model import Experiment
from saddlenet_coordinator.reports.style import legend_below, panels, save, series, styled, zero_line
from saddlenet_coordinator.studies import claims
from saddlenet_coordinator.studies.case import Case
from saddlenet_coordinator.studies.claims import Finding
from saddlenet_coordinator.studies.results import Result
from saddlenet_coordinator.studies.study import Progress, Study
from saddlenet_coordinator.studies.workers import in_processes
from saddlenet_coordinator.threads import cores

LOSSES = {"qcqp": (0.0, 0.25, 0.3, 0.35, 0.4), "logistic": (0.0, 0.3, 0.35, 0.4)}
TITLES = {"qcqp": "QCQP", "logistic": "logistic"}
FEEDBACKS = {"full": "-", "bandit": "--"}
"""Each kind of feedback, and its line."""

WORST_LOSS = 0.4
FIGURE_SEED = 1
_BASE = Experiment({"problem": {"kind": "qcqp"}, "links": {"kind": "uniform"}})


class Setting(NamedTuple):
    problem: str
    feedback: str
    loss: float
    rounds: int
    seed: int

    def case(self, *, simulated: bool) -> Case:
        keys = ("problem.kind", "algorithm.feedback", "links.max", "rounds", "seed")
        return Case(_BASE, dict(zip(keys, self, strict=True)), simulated)


Results = dict[Setting, Result]


@dataclass(frozen=True)
class Reproduction:
    findings: list[Finding]
    method: str
    files: list[Path]


def reproduce(out: Path, *, rounds: int, seeds: int, simulated: bool, say: Progress) -> Reproduction:
    horizons, all_seeds = [rounds * 2**k // 4 for k in range(5)], range(FIGURE_SEED, FIGURE_SEED + seeds)
    kinds = [(problem, feedback) for problem in LOSSES for feedback in FEEDBACKS]
    drawn = [Setting(*kind, loss, rounds, FIGURE_SEED) for kind in kinds for loss in LOSSES[kind[0]]]
    tested = [setting._replace(seed=seed) for seed in all_seeds for setting in drawn]
    tested += [Setting(*kind, WORST_LOSS, T, seed) for seed in all_seeds for kind in kinds for T in horizons]

    with Study.open(out, "the paper", say) as study:
        real = {} if simulated else _play(study, drawn, simulated=False)
        results = _play(study, list(dict.fromkeys(tested)), simulated=True)
        findings = sorted(_findings(results, rounds, horizons, all_seeds), key=lambda finding: finding.claim)
        method = (
            f"Intervals are 95%, over {seeds} simulated seeds at T = {rounds:,} and a maximum loss of {WORST_LOSS:g}. "
            f"Exponents are fitted over T = {horizons[0]:,} to {horizons[-1]:,}. The figures show seed {FIGURE_SEED}, "
            + (_agreement(real, results) if real else "simulated.")
        )
        with styled():
            files = [path for kind in LOSSES for path in save(_figure(kind, rounds, real or results), out / kind)]
        rows = [("Claim", "Case", "Measured", "Finding"), ("---",) * 4, *(vars(each).values() for each in findings)]
        table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        (out / "findings.md").write_text(f"{table}\n{method}\n", encoding="utf-8")
    return Reproduction(findings, method, [*files, out / "findings.md"])


def _play(study: Study, settings: list[Setting], *, simulated: bool) -> Results:
    cases = [setting.case(simulated=simulated) for setting in settings]
    cases[-1].plan()  # Too few rounds for bandit feedback is the user's mistake, and is said before any work.
    # Two runs at once let one use the cores while the other starts up or is scored.
    results = study.play(cases, in_processes(cores() if simulated else 2))
    for case, result in zip(cases, results, strict=True):
        if result["regret"] is None:
            raise RunError(f"case {case.label} has no regret: {result['note']}")
    return dict(zip(settings, results, strict=True))


def _curve(result: Result, name: str) -> Array:
    return np.array(result["curves"][name], dtype=float)


def _agreement(real: Results, simulated: Results) -> str:
    gaps = (_curve(real[key], name) - _curve(simulated[key], name) for key in real for name in ("regret", "violation"))
    largest = max(abs(gap).max() for gap in gaps)
    return f"over UDP. Those {len(real)} runs differ from their simulations by {largest:.1g} at most."


def _findings(results: Results, rounds: int, horizons: list[int], seeds: range) -> Iterator[Finding]:
    def across_seeds(setting: Setting, name: str) -> Array:
        return np.array([_curve(results[setting._replace(seed=seed)], name) for seed in seeds])

    for problem, losses in LOSSES.items():
        worst = {feedback: Setting(problem, feedback, WORST_LOSS, rounds, FIGURE_SEED) for feedback in FEEDBACKS}
        yield claims.bandit_is_close(TITLES[problem], *(across_seeds(each, "regret")[:, -1] for each in worst.values()))
        for feedback, setting in worst.items():
            subject = f"{TITLES[problem]}, {feedback}"
            regrets = [across_seeds(setting._replace(loss=loss), "regret")[:, -1] for loss in losses]
            yield claims.loss_adds_regret(subject, losses, np.column_stack(regrets))
            for name, most in (("regret", 0.5), ("violation", 0.75)):
                marks = _curve(results[setting], "round")
                yield claims.falls_to_zero(f"{subject}, {name}", marks, across_seeds(setting, name))
                totals = [across_seeds(setting._replace(rounds=horizon), name)[:, -1] for horizon in horizons]
                yield claims.grows_slowly(subject, name, most, horizons, np.column_stack(totals))


def _figure(problem: str, rounds: int, results: Results) -> Figure:
    """The paper's two panels above, and each curve's difference from perfect communication below."""
    figure, all_axes = panels(2, 2, 2.5)
    looks = {loss: k - 1 if k else 6 for k, loss in enumerate(LOSSES["qcqp"])}  # The baseline is black.
    for column, (name, symbol) in enumerate((("regret", "Reg"), ("violation", "Vio"))):
        above, below = all_axes[column], all_axes[2 + column]
        above.set(title=f"({'ab'[column]}) Relative average {name}", ylabel=f"{symbol}(t) / (t |{symbol}(1)|)")
        below.set(title=f"({'cd'[column]}) Minus perfect communication", xlabel="round t")
        below.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
        zero_line(above)
        zero_line(below)
        for feedback, dashes in FEEDBACKS.items():
            for loss in LOSSES[problem]:
                result = results[Setting(problem, feedback, loss, rounds, FIGURE_SEED)]
                marks, total = _curve(result, "round"), _curve(result, name)
                relative, look = total / marks / abs(total[0]), series(looks[loss], linestyle=dashes, linewidth=1.1)
                above.plot(marks, relative, **look)
                if not loss:
                    baseline = relative
                else:
                    below.plot(marks, relative - baseline, **look)
    lines = [Line2D([], [], **series(looks[loss], markevery=None)) for loss in LOSSES[problem]]
    lines += [Line2D([], [], **series(7, marker="", linestyle=dashes)) for dashes in FEEDBACKS.values()]
    labels = [f"p ∈ [0, {loss:.2f}]" if loss else "perfect (Koppel et al.)" for loss in LOSSES[problem]]
    legend_below(figure, lines, [*labels, "full information", "bandit feedback"])
    return figure
