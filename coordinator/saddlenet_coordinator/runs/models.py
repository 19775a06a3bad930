"""The models with which a run ended, and their predictions for new rows."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from saddlenet.core.arrays import Array, Arrays, dot
from saddlenet.core.errors import InputError, counted, listing
from saddlenet.core.settings import Setup
from saddlenet.experiment.plan import Plan
from saddlenet.problems.columns import Columns, check_units, raw_features
from saddlenet.problems.regression import Regression
from saddlenet.problems.tabular import Tabular
from saddlenet.scoring.prediction import as_predictions
from saddlenet.tables import Table
from saddlenet.tables.several import Joined, join, reading
from saddlenet_coordinator.store.database import Store


def final_decisions(store: Store) -> dict[str, Array]:
    """By agent, the decision after its last round: the one that it would have played next."""
    return _by_agent(store, lambda state: state["x"])


def final_models(store: Store) -> tuple[dict[str, Array], Array]:
    """Each agent's final decision, and the fleet's model: the mean of what the agents would advise a newcomer."""
    advice = _by_agent(store, store.plan.design.algorithm.fleet_model)
    return final_decisions(store), np.mean(list(advice.values()), axis=0)


def _by_agent(store: Store, part: Callable[[Arrays], Array]) -> dict[str, Array]:
    found = {
        agent: row.copy()
        for agents, checkpoint in store.final_checkpoints()
        for agent, row in zip(agents, part(checkpoint.state), strict=True)
    }
    if not found:
        raise InputError(f"the run in {store.folder} has finished no round, so it has no final decisions.")
    return {store.plan.network.names[agent]: found[agent] for agent in sorted(found)}


def predict(store: Store, source: object, warnings: list[str]) -> tuple[Table, Array]:
    """A table, from a path or a data frame, and a prediction for each of its rows: NaN if a feature is missing.

    The path may be a folder or a pattern. Files that are named after agents need no column of agents.
    """
    plan, columns = store.plan, _columns(store.plan)
    is_path = isinstance(source, str | Path)
    name, agent = str(source) if is_path else "<DataFrame>", columns.agent or "agent"
    setup = Setup(0, Path(), plan.design.files, warnings, {} if is_path else {name: source})
    needed = list(dict.fromkeys([agent, *(feature.column for feature in columns.features if feature.column)]))
    with reading(setup, "the table", name, needed) as table:
        if table.find(agent) is None:
            files = table if isinstance(table, Joined) else join([table], "the table")
            table = files.with_stems(agent) if set(files.stems) & set(plan.network.names) else table
    titles = set(table.header)
    if absent := [repr(column) for column in needed if column not in titles and table.find(column) is None]:
        raise InputError(
            f"{name} lacks {listing(absent)}, which the models need. It has {listing(table.header)}. Add what is "
            "missing, or correct its name."
        )
    features, owners = columns.scaled(raw_features(table, columns.features)), table.names(table.column(agent))
    check_units(table, columns.features)
    models, fleet = final_models(store)
    if strangers := [repr(owner) for owner in dict.fromkeys(owners) if owner not in models]:
        warnings.append(f"The run has no model for {listing(strangers, 5)}, so that of all agents together is used.")
    scores = dot(features, np.reshape([models.get(owner, fleet) for owner in owners], features.shape))
    if holes := np.flatnonzero(np.isnan(scores)).tolist():
        why = f"a feature is empty, so there is no prediction ({counted(len(holes), 'such row')})."
        warnings.append(str(table.mistake(holes[0], why)))
    return table, as_predictions(plan, scores)


def _columns(plan: Plan) -> Columns:
    problem = plan.design.problem
    if plan.columns:
        return plan.columns
    if not (isinstance(problem, Tabular) and problem.has_rows):
        raise InputError("this run did not learn from a table, so it has no columns to predict from.")
    if isinstance(problem, Regression) and (problem.standardize or problem.features is None):
        raise InputError(
            "the release that made this run did not keep how it read the columns. Run the experiment again."
        )
    return problem.columns()
