"""A report's sections on what was learned from data: predicted against actual, and each agent's model."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from saddlenet.core.arrays import Array
from saddlenet.experiment.plan import Plan
from saddlenet.problems.columns import Columns
from saddlenet.scoring.prediction import Scored, as_predictions, has_data, scored_rows
from saddlenet_coordinator.reports.answer import answer_sections, errors_from_agents, errors_from_rows
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import COLOURS, panels, plain, series
from saddlenet_coordinator.runs.models import final_models
from saddlenet_coordinator.store.database import Store

MOST_POINTS = 3000
MOST_DRAWN_FEATURES = 20
MOST_LISTED_FEATURES = 60


def data_sections(store: Store) -> list[Section]:
    plan, sections = store.plan, []
    if has_data(plan):
        run = scored_rows(plan, store.traces(), store.facts.rounds, store.dropped)
        if not store.dropped:  # The other methods would have to be played from round 1.
            sections += answer_sections(plan, errors_from_rows(store, run))
        sections += [_against_actual(plan, run)] if len(run.scores) else []
    elif plan.design.problem.withheld and plan.design.algorithm.kind == "hierarchical":
        sections += answer_sections(plan, errors_from_agents(store))
    return [*sections, _models(store, plan.columns)] if plan.columns else sections


def _against_actual(plan: Plan, run: Scored) -> Section:
    predicted, target = as_predictions(plan, run.scores), plain(plan.columns.target if plan.columns else "target")
    figure, (pairs, over_time) = panels(2, height_in=2.9)
    if run.labels:
        bands = np.array_split(np.argsort(predicted), min(10, len(predicted)))
        pairs.plot([predicted[band].mean() for band in bands], [run.targets[band].mean() for band in bands], "o-")
        pairs.set(xlabel="predicted probability", ylabel="share of rows that were positive")
        for axis in (pairs.xaxis, pairs.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        caption = "Rows are grouped in tenths by their predicted probability. On the line, that probability came true."
    else:
        some = np.linspace(0, len(predicted) - 1, min(len(predicted), MOST_POINTS)).astype(int)
        pairs.plot(
            predicted[some], run.targets[some], "o", alpha=max(0.2, min(1, 30 / len(some))), markersize=2.5, mew=0
        )
        pairs.set(xlabel=f"predicted {target}", ylabel=f"actual {target}")
        caption = f"One point for each of {len(some):,} rows. On the line, the prediction was exact."
    pairs.axline((float(predicted.mean()),) * 2, slope=1, color="#777777", linewidth=0.6)
    stretches = np.array_split(
        np.unique(run.rounds), min(20, max(4, len(predicted) // 200), len(np.unique(run.rounds)))
    )
    errors = [run.error(slice(*np.searchsorted(run.rounds, [each[0], each[-1] + 1]))) for each in stretches]
    over_time.plot([each[-1] for each in stretches], errors, **series(0, markevery=None))
    over_time.set(xlabel="round", ylabel=run.measure, title=f"{run.measure} in each stretch of rounds", ylim=(0, None))
    return Section("actual", "Predicted against actual", caption, figure)


def _models(store: Store, columns: Columns) -> Section:
    own, fleet = final_models(store)
    features, weights = columns.features, columns.in_original_units(np.vstack([fleet, *own.values()]))
    what = (
        f"the log-odds that {columns.target} is {(columns.labels or '01')[1]}"
        if store.plan.design.problem.has_labels
        else columns.target
    )
    if all(feature.column is None for feature in features):
        caption, figure = (
            f"There are no features, so a model is just the next {columns.target} that the agent expects.",
            None,
        )
    else:
        caption = (
            f"A model gives {what} as the sum of each column times its weight. Weights in the table are for the "
            "columns' own units, and a category counts as 1 where it applies. The figure shows what a typical change "
            "of each column does: one standard deviation, or for a category its presence. Each tick is an agent."
        )
        figure = _effects(store.plan, columns, weights, what)
    listed = [*range(len(features))][: MOST_LISTED_FEATURES - 1] + [len(features) - 1] * (
        len(features) >= MOST_LISTED_FEATURES
    )
    table = [["agent", *(features[k].name for k in listed)]]
    table += [
        [name, *(f"{row[k]:.5g}" for k in listed)] for name, row in zip(["(the fleet)", *own], weights, strict=True)
    ]
    return Section(
        "models",
        "The final models",
        caption,
        figure,
        table=table,
        folded_table="Each agent's weights" * (len(own) > 15),
    )


def _effects(plan: Plan, columns: Columns, weights: Array, what: str) -> Figure | None:
    if "rows" not in plan.agents:
        return None  # Only the hosts know what is typical of a column.
    rows = plan.agents["rows"][..., :-1].reshape(-1, plan.dimension)
    rows = rows[~np.isnan(rows).any(axis=1)]
    spreads = rows.std(axis=0) if len(rows) else np.zeros(plan.dimension)
    sizes = [
        1 if each.category else each.scale * spread for each, spread in zip(columns.features, spreads, strict=True)
    ]
    effects = weights * sizes
    order = np.argsort(-np.abs(effects).mean(axis=0), kind="stable").tolist()
    shown = [k for k in order if columns.features[k].column is not None][:MOST_DRAWN_FEATURES]
    figure, (axes,) = panels(1, height_in=0.9 + 0.2 * len(shown))
    for place, k in enumerate(shown):
        (ticks,) = axes.plot(
            some := effects[1:300, k], np.full(len(some), place), "|", color=COLOURS[0], alpha=0.4, ms=11
        )
    (marks,) = axes.plot(effects[0, shown], range(len(shown)), "D", color=COLOURS[1])
    axes.axvline(0, color="#777777", linewidth=0.6)
    axes.set_yticks(range(len(shown)), [plain(columns.features[k].name, 30) for k in shown])
    axes.set(xlabel=f"change in {plain(what, 60)}", ylim=(len(shown) - 0.5, -0.5))
    figure.legend([ticks, marks], ["each agent", "the fleet"], loc="outside upper right", ncols=2)
    return figure
