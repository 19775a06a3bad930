"""What a stored run is scored against: solved for once, and then kept with it."""

from dataclasses import replace

import numpy as np

from saddlenet.core.arrays import Array, Arrays, spans
from saddlenet.scoring.hindsight import ByRound, Optimum, find_optimum
from saddlenet.scoring.metrics import Tally
from saddlenet.scoring.prediction import has_data
from saddlenet_coordinator.runs.totals import what_is_kept
from saddlenet_coordinator.store.database import Store

MOST_KEPT_VALUES = 20_000_000


def optimum_of(store: Store) -> Optimum:
    """The optimum for the rounds done so far: as stored, or else solved for."""
    if store.dropped:
        measure = "the AUC covers those, and " * (has_data(store.plan) and store.plan.design.problem.has_labels)
        return Optimum(note=f"it needs every round, and {what_is_kept(store)}; {measure}the other totals cover all")
    rounds, stored = store.facts.rounds, _stored(store)
    if "best" in stored:
        optimum = Optimum.at(store.plan, stored["best"], stored.get("window_best"))
        if "costs" not in stored:
            return optimum
        windows = _by_round(stored["window_costs"]) if "window_costs" in stored else None
        return replace(optimum, costs=_by_round(stored["costs"]), window_costs=windows)
    searches = rounds and not store.plan.design.constraint.convex
    last = store.read(range(rounds, rounds + 1)).decisions[0] if searches else None
    return find_optimum(store.plan, rounds, store.presence if store.gaps() else None, last)


def tally_of(store: Store, optimum: Optimum | None = None) -> Tally:
    """A tally to feed `Store.traces` to. It is empty, but for any rounds that were dropped."""
    stored = _stored(store)
    known_g = _by_round(stored["g"], store.facts.rounds - len(stored["g"])) if "g" in stored else None
    tally = Tally(store.plan, optimum or optimum_of(store), known_g)
    tally.restore(store.dropped_totals())
    return tally


def keep(store: Store, optimum: Optimum) -> None:
    """Store the optimum. Where a later process will lack the user's cost or constraint, store their values too."""
    plan, done = store.plan, store.facts.rounds
    arrays: Arrays = {"rounds": np.array(done)}
    arrays |= {name: best for name in ("best", "window_best") if (best := getattr(optimum, name)) is not None}
    local = {table.table for table in plan.design.custom if table.is_local}
    if (
        0
        < (done - store.dropped) * (plan.fleet + len(plan.receiver) * plan.design.constraint.count)
        <= MOST_KEPT_VALUES
    ):
        for name in ("costs", "window_costs") if "problem" in local else ():
            if costs := getattr(optimum, name):
                arrays[name] = np.concatenate([costs(rounds) for rounds in spans(range(1, done + 1), plan.span)])
        if "constraint" in local:
            arrays["g"] = np.concatenate(list(map(Tally(plan).constraint_values, store.traces())))
    store.put_optimum(arrays)


def _stored(store: Store) -> Arrays:
    stored = store.optimum()
    return stored if stored and stored["rounds"] == store.facts.rounds else {}


def _by_round(values: Array, dropped: int = 0) -> ByRound:
    return lambda rounds: values[rounds.start - 1 - dropped : rounds.stop - 1 - dropped]
