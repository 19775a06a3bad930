"""A sweep's figures. However many settings there are, the legend has only the values of one key."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from saddlenet_coordinator.reports.style import COLOURS, SCALE, panels, plain, series, zero_line
from saddlenet_coordinator.studies.case import spelled
from saddlenet_coordinator.studies.intervals import mean_and_margin
from saddlenet_coordinator.studies.outcome import Outcome

MOST_LINES = 32
MOST_ROWS = 12
MOST_TOTALS = 128
MEASURES = (("regret", "regret", "regret"), ("violation", "max_violation", "worst-edge violation"))


def curves(outcomes: Sequence[Outcome], keys: Sequence[str]) -> Figure:
    """The key with most values gives the lines, and each combination of the others a row of panels."""
    values = {key: list(dict.fromkeys(_value(outcome, key) for outcome in outcomes)) for key in keys}
    lined = max(keys, key=lambda key: len(values[key]), default="")
    names = values.get(lined, [_value(outcomes[0], lined)])[:MOST_LINES]
    rows: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        title = ", ".join(
            f"{key} = {_value(outcome, key)}" for key in keys if key != lined and key in outcome.setting.shown
        )
        rows.setdefault(title, []).append(outcome)
    shown = dict(list(rows.items())[:MOST_ROWS])
    columns = int(np.clip(90 // (8 + max(len(plain(name)) for name in names)), 1, 8))
    legend_in = 0.3 + 0.18 * -(-len(names) // columns)
    figure = Figure(figsize=(7.0, 2.3 * len(shown) + legend_in))
    lines = {}
    for part, (title, row) in zip(figure.subfigures(len(shown), squeeze=False).flat, shown.items(), strict=True):
        if title:
            part.suptitle(plain(title, 100), x=0.01, ha="left", fontsize=9.5, fontweight="bold")
        for axes, (name, _, measure) in zip(part.subplots(1, 2), MEASURES, strict=True):
            axes.set(title=f"Average {measure}", xlabel="round")
            zero_line(axes)
            for outcome in row:
                found = [result["curves"] for result in outcome.results if result["curves"]]
                if found and (value := _value(outcome, lined)) in names:
                    rounds, look = np.array(found[0]["round"]), _look(names.index(value), len(names))
                    mean, margin = mean_and_margin(np.array([curve[name] for curve in found], dtype=float) / rounds)
                    axes.fill_between(rounds, mean - margin, mean + margin, color=look["color"], alpha=0.15, lw=0)
                    (lines[value],) = axes.plot(rounds, mean, **look)
    if lined and (drawn := [name for name in names if name in lines]):
        handles, labels = [lines[name] for name in drawn], list(map(plain, drawn))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=plain(lined))
    return figure


def totals(outcomes: Sequence[Outcome], keys: Sequence[str]) -> Figure:
    outcomes = outcomes[:MOST_TOTALS]
    figure, all_axes = panels(2, height_in=1.2 + 0.22 * len(outcomes))
    labels = [plain(", ".join(_value(outcome, key) for key in keys) or "as given", 50) for outcome in outcomes]
    for axes, (_, key, title) in zip(all_axes, MEASURES, strict=True):
        for k, outcome in enumerate(outcomes):
            if mean := outcome.mean(key):
                axes.plot(scores := outcome.scores(key), [k] * len(scores), "|", color="#999999", markersize=6)
                axes.errorbar(mean.mean, k, xerr=mean.high - mean.mean, fmt="o", color=COLOURS[0], capsize=2)
        axes.set(title=f"Total {title}", ylim=(len(outcomes) - 0.5, -0.5))
        axes.set_yticks(range(len(outcomes)), labels if axes is all_axes[0] else [""] * len(labels))
    figure.suptitle(plain(", ".join(keys), 100), x=0.01, ha="left", fontsize=9.5, fontweight="bold")
    return figure


def _value(outcome: Outcome, key: str) -> str:
    return spelled(outcome.setting.shown.get(key, "–"))


def _look(k: int, count: int) -> dict[str, Any]:
    """Past the palette's size, colours run in the order of the values."""
    return (
        series(k)
        if count <= len(COLOURS)
        else series(k, color=mpl.colormaps[SCALE](0.9 * k / (count - 1)), linestyle="-")
    )
