"""A run's records as NumPy arrays and as CSV tables."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet.engine.records import Trace, record_shapes
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.prediction import as_predictions, has_data, scores_of, table_rows
from saddlenet_coordinator.runs.csv_files import csv_table, spare_other_tables
from saddlenet_coordinator.runs.hindsight import tally_of
from saddlenet_coordinator.runs.totals import what_is_kept
from saddlenet_coordinator.runs.verification import warn_if_changed
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import replacing, require_writable


def export(store: Store, path: Path) -> list[Path]:
    """Write the format that the path's ending names. Returns the files written."""
    writers = {".npz": _write_npz, ".csv": _write_csv}
    if path.suffix.lower() not in writers:
        raise InputError(f"cannot tell the format of {path}. End its name in .npz or .csv.")
    require_writable(path.parent)
    warn_if_changed(store)
    return writers[path.suffix.lower()](store, path)


def _kept_rounds(store: Store) -> Array:
    """Every round that was not dropped, or of a thinned run every so many and the last."""
    every, done = store.plan.design.record_every, store.facts.rounds
    return np.arange(store.dropped + every, done + every, every).clip(max=done)


def _is_kept(store: Store, rounds: Array) -> Array:
    kept: Array = (rounds % store.plan.design.record_every == 0) | (rounds == store.facts.rounds)
    return kept


def _regrets(store: Store) -> list[str]:
    return ["regret", "window_regret"] if store.plan.design.regret_window else ["regret"]


def _hold(store: Store) -> None:
    store.hold()
    if store.dropped:
        log.warning(f"{what_is_kept(store)}, so these are their records. Sums still run from round 1.")


def collect_arrays(store: Store) -> Arrays:
    _hold(store)
    plan, network, tally = store.plan, store.plan.network, tally_of(store)
    optimum, bandit, kept = tally.optimum, plan.bandit(), _kept_rounds(store)
    rounds = len(kept)
    shapes = record_shapes(plan, rounds)
    shapes |= dict.fromkeys(("violation", "positive_violation"), (rounds, *tally.violation.shape))
    shapes |= dict.fromkeys(_regrets(store), (rounds,))
    shapes |= {"directions": shapes["decisions"]} if bandit else {}
    shapes |= {"predictions": shapes["costs"]} if has_data(plan) else {}
    arrays = {name: np.empty(shape, np.int64 if name == "used_round" else float) for name, shape in shapes.items()}
    for trace in store.traces():
        found = trace.to_arrays() | vars(tally.add(trace))
        found |= {"directions": bandit.directions(trace.rounds)} if bandit else {}
        found |= {"predictions": as_predictions(plan, scores_of(plan, trace))} if has_data(plan) else {}
        first, stop = np.searchsorted(kept, [trace.rounds.start, trace.rounds.stop])
        for name, array in arrays.items():
            array[first:stop] = found[name][kept[first:stop] - trace.rounds.start]
    return {
        "rounds": kept,
        "agents": np.array(network.names),
        "links": np.stack([network.sender, network.receiver], axis=1),
        "edges": np.array(network.edges),
        "best": np.full(shapes["decisions"][1:], np.nan) if optimum.best is None else np.array(optimum.best),
        **arrays,
    }


def _write_npz(store: Store, path: Path) -> list[Path]:
    arrays = collect_arrays(store)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    return [path]


def _write_csv(store: Store, path: Path) -> list[Path]:
    """One table for each shape of record. They are written a span at a time, so any run fits in memory."""
    _hold(store)
    plan, network, tally = store.plan, store.plan.network, tally_of(store)
    optimum, bandit = tally.optimum, plan.bandit()
    agents = [(name,) for name in network.names]
    links = [agents[a] + agents[b] for a, b in zip(network.sender, network.receiver, strict=True)]
    edges = [agents[a] + agents[b] for a, b in network.edges]
    d, count = plan.dimension, plan.design.constraint.count
    headers = {
        "": ["round", "agent", "cost", *_numbered("x", d), *_numbered("u", d if bandit else 0)],
        "links": ["round", "sender", "receiver", "used_round", *_numbered("dual", count)],
        "violation": ["round", "source", "target", *_numbered("violation", count), *_numbered("positive", count)],
        "regret": ["round", *_regrets(store)],
        "best": ["agent", *_numbered("x", d)],
        "loss": ["sender", "receiver", "drop", "observed_loss", "injected_loss", "staleness"],
    }
    if has_data(plan):
        headers["predictions"] = ["round", "agent", "time", "target", "prediction", "line"]
    paths = {name: path.with_stem(f"{path.stem}-{name}") if name else path for name in headers}
    for name, target in paths.items():
        spare_other_tables(target, methodcaller("startswith", _opening(headers[name])))
    with ExitStack() as stack:
        tables = {name: stack.enter_context(csv_table(paths[name], headers[name], network.names)) for name in headers}
        for trace in store.traces():
            curves, kept = tally.add(trace), _is_kept(store, np.array(trace.rounds))
            if has_data(plan):
                tables["predictions"].add(_prediction_rows(plan, trace, kept))
            directions = bandit.directions(trace.rounds) if bandit else trace.decisions[..., :0]
            for k, round in enumerate(trace.rounds):
                if not kept[k]:
                    continue
                tables[""].add(_rows(agents, trace.costs[k], trace.decisions[k], directions[k]), round)
                tables["links"].add(_rows(links, trace.used_round[k], trace.duals[k]), round)
                tables["violation"].add(_rows(edges, curves.violation[k], curves.positive_violation[k]), round)
                tables["regret"].add([[float(getattr(curves, name)[k]) for name in _regrets(store)]], round)
        tables["best"].add([] if optimum.best is None else _rows(agents, optimum.best))
        shares = [total / np.maximum(tally.offered, 1) for total in (tally.missed, tally.injected, tally.staleness)]
        tables["loss"].add(_rows(links, plan.loss["drop"], *shares))
    return list(paths.values())


def _opening(header: Sequence[str]) -> str:
    """How this table's first line begins, for any run."""
    return ",".join(title for title in header if title == "x1" or not (title[-1].isdigit() or title == "window_regret"))


def _prediction_rows(plan: Plan, trace: Trace, kept: Array) -> Iterator[list[Any]]:
    rows, predictions = table_rows(plan, trace.rounds), as_predictions(plan, scores_of(plan, trace))
    labels, origins = plan.columns and plan.columns.labels, plan.origins
    for k, agent in np.argwhere(~np.isnan(predictions) & kept[:, None]).tolist():
        row = origins["row"][agent, rows.slots[k, agent]] if origins else -1
        if row < 0 and origins:
            continue  # A field's agent has a decision also at moments that its table lacks.
        time, line = (origins[name][row].item() if name in origins else "" for name in ("time", "line"))
        target: Any = float(rows.targets[k, agent])
        target = labels[int(target)] if labels and not np.isnan(target) else target
        yield [trace.rounds[k], plan.network.names[agent], time, target, float(predictions[k, agent]), line]


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{k + 1}" for k in range(count)]


def _rows(labels: Sequence[tuple[str, ...]], *arrays: Array) -> Iterator[list[Any]]:
    columns = [(array if array.ndim == 2 else array[:, None]).tolist() for array in arrays]
    for parts in zip(labels, *columns, strict=True):
        yield [cell for part in parts for cell in part]
