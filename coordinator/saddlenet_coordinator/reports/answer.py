"""The first section of a report on data: how good the predictions are, and whether cooperation helped."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from saddlenet.constraints.proximity import Proximity
from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, RunError, counted, listing
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.learners.hierarchical.learner import YARDSTICKS
from saddlenet.scoring.baselines import baselines
from saddlenet.scoring.prediction import Scored, scored_rows
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import COLOURS, panels, plain
from saddlenet_coordinator.store.database import Store

SAME = 0.01
"""Errors within this share of each other count as the same. For AUC it is half as many points."""

MOST_NAMED = 8

TITLES = {
    "run": "this run",
    "alone": "each agent alone, with the same learner",
    "ridge": "each agent alone, with ridge regression",
    "mean": "each agent's running mean",
    "last": "each agent's last value",
    "pooled": "a central server, with one model for all",
    "offsets": "a central server, with an offset for each agent",
    "tied": "this run with limit 0",
}
ALONE = ("alone", "ridge", "mean", "last")
CENTRAL = ("pooled", "offsets")
_EXPLAINED = {
    "RMSE": "RMSE is the root of the mean squared error, in the target's own units. Lower is better.",
    "AUC": "AUC is the chance that a positive row gets a higher probability than a negative one: 0.5 is guessing, 1 "
    "is perfect.",
    "log loss": "Log loss is minus the mean logarithm of the probability given to the true label. Lower is better.",
}


@dataclass(frozen=True)
class Errors:
    """Each method's error, by the keys of `TITLES`."""

    measure: str
    overall: dict[str, float]
    by_agent: dict[str, Array]
    rows: Array
    """How many were scored, by agent."""
    method: str

    def gain(self, own: Array | float, other: Array | float) -> Array:
        """How much better `own` is, on the scale of `SAME`."""
        with np.errstate(all="ignore"):
            return np.asarray(
                2 * (own - other) if self.measure == "AUC" else np.where(own == other, 0, 1 - np.divide(own, other))
            )

    def best(self, methods: tuple[str, ...]) -> str | None:
        known = [method for method in methods if not np.isnan(self.overall.get(method, np.nan))]
        return (max if self.measure == "AUC" else min)(known, key=self.overall.__getitem__, default=None)


def errors_from_rows(store: Store, run: Scored) -> Errors:
    plan, done = store.plan, store.facts.rounds
    others = {"alone": plan.without_edges()} if len(plan.network.edges) else {}
    if others and isinstance(plan.design.constraint, Proximity):
        others["tied"] = replace(plan, coupling={name: 0 * array for name, array in plan.coupling.items()})
    scored = baselines(plan, done)
    for name, other in others.items():
        with suppress(RunError, InputError):  # It may diverge, or need a class that is not here.
            scored[name] = scored_rows(other, (batch.trace for batch in simulate(other, last=done)), done)
    scored = {"run": run} | {name: _on_rows_of(run, scored[name], plan.fleet) for name in TITLES if name in scored}
    order = np.argsort(run.agents, kind="stable")
    groups = np.split(order, np.searchsorted(run.agents[order], np.arange(1, plan.fleet)))
    return Errors(
        run.measure,
        {name: each.error() for name, each in scored.items()},
        {name: np.array([each.error(rows) for rows in groups]) for name, each in scored.items()},
        np.array(list(map(len, groups))),
        "Every row is predicted before it is learned, and the first round is left out. The other methods are played on "
        "the same rows in the same order. A central server is sent every row, which no agent here is.",
    )


def _on_rows_of(run: Scored, other: Scored, agents: int) -> Scored:
    """A degraded run lacks some rows, and the others must not be scored on those."""
    kept = np.isin(other.rounds * agents + other.agents, run.rounds * agents + run.agents)
    return Scored(other.labels, other.rounds[kept], other.agents[kept], other.scores[kept], other.targets[kept])


def errors_from_agents(store: Store) -> Errors:
    """Where the rows stay with the agents, the hierarchical learner has kept the scores itself."""
    sums, labels = np.zeros((store.plan.fleet, 2 + len(YARDSTICKS))), store.plan.design.problem.has_labels
    for agents, checkpoint in store.final_checkpoints():
        sums[agents.start : agents.stop] = checkpoint.state["scores"]
    with np.errstate(all="ignore"):
        means = [each[..., 1:].T / each[..., 0] for each in (sums.sum(axis=0), sums)]
    overall, by_agent = (
        dict(zip(("run", *YARDSTICKS), mean if labels else np.sqrt(mean), strict=True)) for mean in means
    )
    method = (
        "Every row is predicted before it is learned, and each agent's first is left out. The agents scored these "
        "methods themselves. No central server can be played, because the rows stayed on their hosts."
    )
    return Errors("log loss" if labels else "RMSE", overall, by_agent, sums[:, 0], method)


def answer_sections(plan: Plan, errors: Errors) -> list[Section]:
    own, target = errors.overall["run"], plan.columns.target if plan.columns else "the target"
    if np.isnan(own):
        lead = "There are too few rows after the first round to score the predictions."
        return [Section("predictions", "The answer", "", lead=lead)]
    scored = counted(int(errors.rows.sum()), "row")
    lead = f"The {errors.measure} of the agents' predictions of {target} was {own:.4g}, over {scored}."
    if plan.columns and plan.columns.labels:
        lead += f" A prediction is the chance of {plan.columns.labels[1]!r}."
    alone, central = errors.best(ALONE), errors.best(CENTRAL)
    if alone:
        gain, other = float(errors.gain(own, errors.overall[alone])), _against(errors, alone)
        verdict = "helped" if gain > SAME else "hurt" if gain < -SAME else "made no difference"
        opening = f"Cooperation {verdict}: that" if len(plan.network.edges) else "They have no neighbours, and that"
        lead += f" {opening} is {other} of the best that they could do alone ({TITLES[alone]})."
    if central:
        lead += f" It is {_against(errors, central)} of a central server that is sent every row."
    facts = [(f"{errors.measure}, {TITLES[name]}", f"{error:.4g}") for name, error in errors.overall.items()]
    caption = f"{_EXPLAINED[errors.measure]} {errors.method}"
    sections = [Section("predictions", "The answer", caption, _bars(errors), facts, lead)]
    return [*sections, _by_agent(plan, errors, alone)] if alone and len(plan.network.edges) else sections


def _against(errors: Errors, method: str) -> str:
    own, other = errors.overall["run"], errors.overall[method]
    gain = float(errors.gain(own, other))
    size = f"{abs(own - other):.3f}" if errors.measure == "AUC" or not other else f"{abs(gain):.1%}"
    how = "about the same as" if abs(gain) <= SAME else f"{size} {'better' if gain > 0 else 'worse'} than"
    return f"{how} the {other:.4g}"


def _bars(errors: Errors) -> Figure:
    shown = {name: error for name, error in errors.overall.items() if np.isfinite(error)}
    figure, (axes,) = panels(1, height_in=0.6 + 0.25 * len(shown))
    colours = [COLOURS[0] if name == "run" else "#bbbbbb" for name in shown]
    bars = axes.barh([TITLES[name] for name in shown], list(shown.values()), 0.65, color=colours)
    axes.bar_label(bars, [f"{error:.4g}" for error in shown.values()], padding=3)
    axes.set_xlabel(f"{errors.measure} ({'higher' if errors.measure == 'AUC' else 'lower'} is better)")
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.grid(visible=False, axis="y")
    return figure


def _by_agent(plan: Plan, errors: Errors, alone: str) -> Section:
    names, own, other = plan.network.names, errors.by_agent["run"], errors.by_agent[alone]
    gains = errors.gain(own, other)
    order = [k for k in np.argsort(-gains, kind="stable").tolist() if not np.isnan(gains[k])]
    helped, hurt = [names[k] for k in order if gains[k] > SAME], [names[k] for k in order[::-1] if gains[k] < -SAME]
    scored = counted(len(order), "agent")
    lead = f"Of {scored} with rows to score, {len(helped):,} did better than alone and {len(hurt):,} did worse."
    if same := len(order) - len(helped) - len(hurt):
        lead += f" {same:,} did about the same."
    if order and errors.measure != "AUC":  # A few agents with hardly any rows can make up most of the overall gain.
        median = float(np.median(gains[order]))
        lead += f" The median agent's error was {abs(median):.1%} {'higher' if median < 0 else 'lower'}."
    lead += f" Most helped: {listing(helped, 5)}." * bool(helped) + f" Most hurt: {listing(hurt, 5)}." * bool(hurt)
    figure, (axes,) = panels(1, height_in=3.0)
    axes.plot(other, own, "o", alpha=0.6, markersize=4)
    if order:
        axes.axline((own[order[0]],) * 2, slope=1, color="#777777", linewidth=0.6)
    for k in order if len(order) <= MOST_NAMED else (*order[:2], *order[-2:]):
        axes.annotate(plain(names[k], 16), (other[k], own[k]), xytext=(3, 3), textcoords="offset points", fontsize=7)
    axes.set(xlabel=f"{errors.measure}, {TITLES[alone]}", ylabel=f"{errors.measure} in this run")
    side = "above" if errors.measure == "AUC" else "below"
    caption = (
        f"One point for each agent. Those {side} the line gained. With few rows, an agent's gain or loss may be luck."
    )
    table = [["agent", "rows", f"{errors.measure} in this run", "alone"]]
    table += [[names[k], f"{errors.rows[k]:,.0f}", f"{own[k]:.4g}", f"{other[k]:.4g}"] for k in order]
    return Section("agents", "Who gained", caption, figure, lead=lead, table=table, folded_table="Each agent's error")
