"""A comparison as one row for each learner: in CSV, Markdown and LaTeX, and as a figure."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from saddlenet_coordinator.reports.style import legend_below, panels, plain, save, series, styled, zero_line
from saddlenet_coordinator.runs.csv_files import csv_table
from saddlenet_coordinator.studies.case import spelled
from saddlenet_coordinator.studies.comparison import Comparison
from saddlenet_coordinator.studies.intervals import Interval, interval
from saddlenet_coordinator.studies.outcome import Outcome

TITLES = {
    "regret": "Regret",
    "regret_gap": "Regret minus the first's",
    "window_regret": "Regret by window",
    "max_violation": "Violation",
    "max_positive_violation": "Sum of max(0, g)",
    "rmse": "RMSE",
    "auc": "AUC",
    "bytes": "Bytes",
    "seconds": "Seconds",
}
FILES = "results.csv, table.csv, table.md, table.tex and tradeoff.png (and a PDF)"

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$", "−": "$-$"}


def write_tables(comparison: Comparison, out: Path) -> None:
    rows, cells = summary_rows(comparison.outcomes), text_cells(comparison.outcomes)
    with csv_table(out / "table.csv", list(rows[0]), (row["learner"] for row in rows)) as table:
        table.add(list(row.values()) for row in rows)
    (out / "table.md").write_text(f"{markdown(cells)}\n{comparison.method}\n", encoding="utf-8")
    (out / "table.tex").write_text(f"% {comparison.method}\n% It needs booktabs.\n{_latex(cells)}", encoding="utf-8")
    with styled():
        save(_tradeoff(comparison.outcomes), out / "tradeoff")


def summary_rows(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Each score's mean, and the ends of its interval under `_low` and `_high`."""
    means, rows = _means(outcomes), []
    for k, outcome in enumerate(outcomes):
        row = {"learner": _name(outcome), "settings": _settings(outcome), "seeds": len(outcome.scores("cost"))}
        for key, column in means.items():
            mean, low, high = column[k] or (math.nan,) * 3
            low, high = (low, high) if len(outcome.scores("cost")) > 1 else (math.nan, math.nan)
            row |= {key: mean, f"{key}_low": low, f"{key}_high": high}
        rows.append(row)
    return rows


def text_cells(outcomes: Sequence[Outcome]) -> list[list[str]]:
    """The header, and a row for each learner."""
    means = _means(outcomes)
    cells = [["Learner", "Settings", *(TITLES[key] for key in means)]]
    for k, outcome in enumerate(outcomes):
        failed = len(outcome.results) - len(outcome.scores("cost"))
        name = _name(outcome) + (f" ({failed} of {len(outcome.results)} failed)" if failed else "")
        cells.append([name, _settings(outcome) or "as given", *(_text(column[k]) for column in means.values())])
    return cells


def markdown(cells: list[list[str]]) -> str:
    rows = [cells[0], ["---"] * 2 + ["---:"] * (len(cells[0]) - 2), *cells[1:]]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows)


def _latex(cells: list[list[str]]) -> str:
    def escaped(cell: str) -> str:
        return re.sub(r"[\\~^±−&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), cell)

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{ll{'r' * (len(cells[0]) - 2)}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _means(outcomes: Sequence[Outcome]) -> dict[str, list[Interval | None]]:
    """The columns in which some learner has a score."""

    def gap(outcome: Outcome) -> Interval | None:
        """Seed by seed, which takes out how hard each seed's problem is."""
        pairs = [
            (own["regret"], first["regret"]) for own, first in zip(outcome.results, outcomes[0].results, strict=True)
        ]
        gaps = [own - first for own, first in pairs if None not in (own, first)]
        return interval(np.array(gaps)) if gaps and outcome is not outcomes[0] else None

    columns = {key: [gap(each) if key == "regret_gap" else each.mean(key) for each in outcomes] for key in TITLES}
    return {key: column for key, column in columns.items() if any(column)}


def _name(outcome: Outcome) -> str:
    return outcome.setting.names["learner"]


def _settings(outcome: Outcome) -> str:
    return ", ".join(f"{key.rpartition('.')[2]} {spelled(value)}" for key, value in outcome.setting.changes.items())


def _text(found: Interval | None) -> str:
    """Three digits, or more where the interval is narrow enough to tell them."""
    if found is None:
        return ""
    margin = found.high - found.mean if found.high - found.mean > 1e-9 * abs(found.mean) else 0.0
    size = math.floor(math.log10(max(abs(found.mean), margin) or 1))
    unit, scale = ("M", 1e6) if size >= 6 else ("", 1)
    places = max(0, (3 if 0 < margin < 10 ** (size - 2) else 2) - size + 6 * bool(unit))
    mean, half = (f"{value / scale:,.{places}f}{unit}" for value in (found.mean, margin))
    return (f"{mean} ± {half}" if margin else mean).replace("-", "−")


def _tradeoff(outcomes: Sequence[Outcome]) -> Figure:
    figure, all_axes = panels(2, height_in=3.2 + 0.05 * len(outcomes))
    paid = "regret" if any(outcome.scores("regret") for outcome in outcomes) else "cost"
    marks = {}
    constrained = any(outcome.scores("max_violation") for outcome in outcomes)
    across = ("max_violation", "max_positive_violation") if constrained else ("bytes", "seconds")
    for axes, key in zip(all_axes, across, strict=True):
        axes.set(xlabel=TITLES[key] + ", on the worst edge" * constrained, ylabel=paid.capitalize())
        for k, outcome in enumerate(outcomes):
            if y := outcome.mean(paid):
                x, look = outcome.mean(key) or Interval(0, 0, 0), series(k, linestyle="", markevery=None, markersize=6)
                axes.errorbar(x.mean, y.mean, y.high - y.mean, x.high - x.mean, color=look["color"], lw=0.8, alpha=0.6)
                (marks[plain(_name(outcome), 30)],) = axes.plot(x.mean, y.mean, **look)
        if paid == "regret":
            zero_line(axes)
        for set_scale, score in ((axes.set_xscale, key), (axes.set_yscale, paid)):
            sizes = [abs(mean.mean) for outcome in outcomes if (mean := outcome.mean(score)) and mean.mean]
            if sizes and max(sizes) > 5 * np.median(sizes):  # One learner far out must not crowd the others.
                set_scale("symlog", linthresh=10 ** math.floor(math.log10(np.median(sizes))))
        axes.autoscale_view()
    all_axes[0].set_title("Lower and further left is better")
    legend_below(figure, list(marks.values()), list(marks))
    return figure
