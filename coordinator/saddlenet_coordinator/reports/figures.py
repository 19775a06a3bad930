"""The figures that every run's report has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter

from saddlenet.core.arrays import Array
from saddlenet.graphs.layout import places_of
from saddlenet.graphs.network import Network
from saddlenet_coordinator.reports.overview import MOST_LINES, OLDEST, Overview
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import COLOURS, SCALE, as_map, legend_below, panels, plain, series, zero_line

MOST_DRAWN_AGENTS = 300
MOST_NAMED_AGENTS = 60


def common_sections(overview: Overview) -> Iterator[Section]:
    yield _scores(overview)
    yield _decisions(overview)
    if len(overview.plan.network.edges):
        yield from [_multipliers(overview)] if overview.duals.size else []
        yield from (draw(overview) for draw in (_graph, _staleness, _traffic))


def _scores(overview: Overview) -> Section:
    scores = {"regret": overview.regret, "violation": overview.violation, "max(0, g)": overview.positive_violation}
    if not overview.plan.design.constraint.count:
        return _regret_alone(overview)
    figure, all_axes = panels(3, 2, 2.1)
    for (name, values), total, average in zip(scores.items(), all_axes[:3], all_axes[3:], strict=True):
        for axes, title, curve in ((total, "Total", values), (average, "Average", values / overview.rounds)):
            axes.set(title=f"{title} {name}", xlabel="round")
            if np.isnan(values).all():
                axes.text(0.5, 0.5, "not available", ha="center", transform=axes.transAxes)
            else:
                axes.plot(overview.rounds, curve)
                zero_line(axes)
    caption = (
        "Regret is the cost paid beyond that of the best fixed decisions. Violation is the worst edge's sum of g, at "
        "both agents' true decisions. Both can be negative. In the sum of max(0, g), good rounds cannot cancel bad "
        "ones. Averages are per round so far."
    )
    return Section("scores", "Regret and violation", caption, figure)


def _regret_alone(overview: Overview) -> Section:
    figure, all_axes = panels(2, height_in=2.1)
    for axes, title, curve in zip(
        all_axes, ("Total", "Average"), (overview.regret, overview.regret / overview.rounds), strict=True
    ):
        axes.set(title=f"{title} regret", xlabel="round")
        axes.plot(overview.rounds, curve)
        zero_line(axes)
    caption = "Regret is the cost paid beyond that of the best fixed decisions, chosen with all the rounds in view."
    return Section("scores", "Regret", caption, None if np.isnan(overview.regret).all() else figure)


def _decisions(overview: Overview) -> Section:
    shown, names = overview.decisions.shape[2], overview.plan.network.names
    figure, all_axes = panels(shown)
    features = overview.plan.columns.features if overview.plan.columns else None
    few = len(overview.agents) <= len(COLOURS)
    for k, axes in enumerate(all_axes):
        axes.set(title=plain(features[k].name, 24) if features else f"Coordinate {k + 1}", xlabel="round")
        looks = [series(i) if few else {"color": COLOURS[0], "alpha": 0.4, "lw": 0.7} for i in range(MOST_LINES)]
        lines = [axes.plot(overview.rounds, x, **looks[i])[0] for i, x in enumerate(overview.decisions[..., k].T)]
        if overview.best is not None:
            best = overview.best[overview.agents, k]
            axes.plot(np.full(len(best), 1.04 * overview.rounds[-1]), best, "k_", markersize=6)
    if few:
        legend_below(figure, lines, [plain(names[agent], 20) for agent in overview.agents])
    caption = f"One line for each agent{_of(len(overview.agents), len(names))}."
    if shown < overview.plan.dimension:
        caption += f" The first {shown} of {overview.plan.dimension:,} coordinates are shown."
    if overview.best is not None:
        caption += " Ticks at the right mark the best fixed decisions."
    return Section("decisions", "Decisions", caption, figure)


def _multipliers(overview: Overview) -> Section:
    figure, (axes,) = panels(1, height_in=2.2)
    axes.plot(overview.rounds, overview.duals.reshape(len(overview.rounds), -1), color=COLOURS[0], alpha=0.5, lw=0.7)
    axes.set(title="Multiplier λ", xlabel="round")
    links = _of(overview.duals.shape[1], len(overview.plan.network.sender))
    caption = f"One line for each link{links} and constraint. A multiplier grows while its constraint is broken."
    return Section("multipliers", "Multipliers", caption, figure)


def _graph(overview: Overview) -> Section:
    network, tally = overview.plan.network, overview.tally
    loss = tally.missed / np.maximum(tally.offered, 1)
    figure, (picture, spread) = panels(2, height_in=3.3)
    if len(network.names) <= MOST_DRAWN_AGENTS:
        places = places_of(network)
        ends = places[network.receiver]
        halves = np.stack([ends, (ends + places[network.sender]) / 2], axis=1)
        lines = LineCollection(list(halves), array=loss, cmap=SCALE, clim=(0, max(loss.max(), 0.01)), linewidths=1.2)
        picture.add_collection(lines)
        figure.colorbar(lines, ax=picture, format=PercentFormatter(1), label="loss", shrink=0.8)
        draw_agents(picture, network, places)
        as_map(picture)
    else:
        picture.hist(loss, bins=30)
        picture.set(xlabel="loss", ylabel="links")
    picture.set_title("Each link's loss")
    spread.axline((0, 0), slope=1, color="#777777", linewidth=0.6)
    spread.plot(overview.plan.loss["drop"][:5000], loss[:5000], "o", alpha=0.6, markersize=3)
    spread.set(title="Observed against injected", xlabel="drop probability", ylabel="observed loss")
    for axis in (spread.xaxis, spread.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    caption = (
        "The share of decisions that missed their round. The half of an edge next to an agent shows the link into "
        "it. A point well above the diagonal is a link that lost more than was injected."
    )
    return Section("graph", "The graph", caption, figure)


def _staleness(overview: Overview) -> Section:
    figure, (over_time, spread) = panels(2, height_in=2.3)
    rounds, offered, staleness = _in_windows(overview, overview.offered, overview.staleness)
    over_time.stairs(staleness / np.maximum(offered, 1), rounds, baseline=None, linewidth=1.3)
    over_time.set(title="Mean age, in rounds", xlabel="round", ylim=(0, None))
    ages = np.flatnonzero(overview.ages)
    spread.bar(ages, overview.ages[ages], log=bool(len(ages)))
    spread.set(title="Decisions used at each age", xlabel=f"age in rounds ({OLDEST} stands for any more)")
    spread.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    caption = "The age of the neighbours' decisions that were used. Zero is the round's own decision."
    return Section("staleness", "Staleness", caption, figure)


def _traffic(overview: Overview) -> Section:
    figure, (axes,) = panels(1, height_in=2.3)
    rounds, offered, injected, missed = _in_windows(overview, overview.offered, overview.injected, overview.missed)
    parts = {"arrived in time": offered - missed, "dropped on purpose": injected, "lost or late": missed - injected}
    below = np.zeros(len(offered))
    for (label, count), colour, hatch in zip(parts.items(), (5, 3, 1), ("", "//", "xx"), strict=True):
        above = below + count / np.diff(rounds)
        look: dict[str, Any] = {"facecolor": COLOURS[colour], "edgecolor": "white", "hatch": hatch, "linewidth": 0}
        axes.stairs(above, rounds, baseline=below, fill=True, label=label, **look)
        below = above
    axes.set(title="Decisions per round, over all links", xlabel="round", xlim=(rounds[0], rounds[-1]))
    legend_below(figure, *axes.get_legend_handles_labels())
    return Section("traffic", "Traffic", "What became of the decisions after round 1, which goes over TCP.", figure)


def _in_windows(overview: Overview, *cumulative: Array) -> list[Array]:
    """The edges of up to 50 even windows of rounds after the first, and each count within each window."""
    ends = np.unique(np.searchsorted(overview.rounds, np.linspace(1, overview.rounds[-1], 51)))
    if len(ends) == 1:
        return [np.array([0, 1]), *(np.zeros(1) for _ in cumulative)]
    return [overview.rounds[ends], *(np.diff(total[ends]) for total in cumulative)]


def _of(shown: int, total: int) -> str:
    return "" if shown == total else f" ({shown} of {total:,} are shown)"


def draw_agents(axes: Axes, network: Network, places: Array) -> None:
    axes.plot(*places.T, "o", color="black", markersize=3)
    for name, place in zip(network.names, places, strict=True) if len(places) <= MOST_NAMED_AGENTS else ():
        axes.annotate(plain(name, 14), place, xytext=(2, 2), textcoords="offset points", fontsize=6.5)
