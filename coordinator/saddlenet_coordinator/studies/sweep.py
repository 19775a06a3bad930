"""A sweep: every combination of some settings, times some seeds, as one table and two figures."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from saddlenet.core.errors import InputError
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.execution import require_costs
from saddlenet_coordinator.reports.style import legend_below, panels, plain, save, series, styled, zero_line
from saddlenet_coordinator.runs.export import csv_table
from saddlenet_coordinator.studies.case import SCORES, Case, Result, spelled
from saddlenet_coordinator.studies.intervals import interval, mean_and_margin
from saddlenet_coordinator.studies.study import Progress, Study, fingerprint
from saddlenet_coordinator.studies.workers import cores, in_processes, on_ray

MOST_CASES = 100_000
MOST_CURVES = 32
_MEASURES = (("regret", "regret", "regret"), ("violation", "max_violation", "worst-edge violation"))


@dataclass(frozen=True)
class Cell:
    """One combination of settings, and its result for each seed."""

    label: str
    results: list[Result]

    def scores(self, key: str) -> list[float]:
        return [result[key] for result in self.results if result[key] is not None]


def sweep(
    experiment: Experiment,
    grid: Mapping[str, Sequence[Any]],
    seeds: int,
    out: Path,
    *,
    simulated: bool,
    jobs: int | None,
    ray: bool,
    say: Progress,
) -> list[Cell]:
    """Play the cases that `out` lacks, then write the table and the figures. Seeds count up from the experiment's."""
    if "seed" in grid:
        raise InputError("seed cannot be varied like other keys. Use --seeds N.")
    if (count := seeds * math.prod(map(len, grid.values()))) > MOST_CASES:
        raise InputError(f"{count:,} cases, and the limit is {MOST_CASES:,}. Vary fewer values.")
    base = make_plan(experiment)
    require_costs(base)
    settings = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    agents = max(len(Case(experiment, changes, simulated).plan().network.names) for changes in settings)
    all_seeds = range(base.design.seed, base.design.seed + seeds)
    cases = [Case(experiment, changes | {"seed": seed}, simulated) for changes in settings for seed in all_seeds]
    workers = on_ray(jobs) if ray else in_processes(jobs or (cores() if simulated else max(1, cores() // agents)))

    with Study.open(out, fingerprint(base), say) as study:
        results = study.play(cases, workers)
        _write_table(out / "results.csv", cases, results)
        labels = [Case(experiment, changes, simulated).label or "as given" for changes in settings]
        cells = [Cell(label, results[k * seeds : (k + 1) * seeds]) for k, label in enumerate(labels)]
        with styled():
            save(_curves(cells[:MOST_CURVES]), out / "curves")
            save(_totals(cells[: 4 * MOST_CURVES]), out / "totals")
    return cells


def describe(cells: Sequence[Cell]) -> Iterator[tuple[str, str]]:
    for cell in cells:
        found = [(name, cell.scores(key)) for name, key, _ in _MEASURES]
        texts = [f"{name} {interval(np.array(each)) if each[1:] else each[0]:.5g}" for name, each in found if each]
        yield cell.label, ", ".join(texts) or "no scores"


def _write_table(path: Path, cases: Sequence[Case], results: Sequence[Result]) -> None:
    scores = [key for key in SCORES if key not in cases[0].changes]
    with csv_table(path, [*cases[0].changes, *scores], (case.label for case in cases)) as table:
        for case, result in zip(cases, results, strict=True):
            values = [value if type(value) in (int, float) else spelled(value) for value in case.changes.values()]
            table.add([[*values, *(result[key] for key in scores)]])


def _curves(cells: Sequence[Cell]) -> Figure:
    figure, all_axes = panels(2, height_in=2.7 + 0.09 * len(cells))
    lines = {}
    for axes, (name, _, title) in zip(all_axes, _MEASURES, strict=True):
        axes.set(title=f"Average {title}", xlabel="round")
        zero_line(axes)
        for k, cell in enumerate(cells):
            if curves := [result["curves"] for result in cell.results if result["curves"]]:
                rounds, look = np.array(curves[0]["round"]), series(k)
                mean, margin = mean_and_margin(np.array([curve[name] for curve in curves], dtype=float) / rounds)
                axes.fill_between(rounds, mean - margin, mean + margin, color=look["color"], alpha=0.15, linewidth=0)
                (lines[plain(cell.label, 70)],) = axes.plot(rounds, mean, **look)
    legend_below(figure, list(lines.values()), list(lines), columns=2)
    return figure


def _totals(cells: Sequence[Cell]) -> Figure:
    figure, all_axes = panels(2, height_in=1.0 + 0.25 * len(cells))
    for axes, (_, key, title) in zip(all_axes, _MEASURES, strict=True):
        for k, cell in enumerate(cells):
            if scores := cell.scores(key):
                mean, margin = mean_and_margin(np.array(scores))
                axes.plot(scores, [k] * len(scores), "|", color="#999999", markersize=6)
                axes.errorbar(mean, k, xerr=margin, fmt="o", color=series(0)["color"], capsize=2)
        labels = [plain(cell.label, 60) if axes is all_axes[0] else "" for cell in cells]
        axes.set(title=f"Total {title}", yticks=range(len(cells)), yticklabels=labels, ylim=(len(cells) - 0.5, -0.5))
    return figure
