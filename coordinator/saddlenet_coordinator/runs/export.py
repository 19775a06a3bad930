"""A run's records as NumPy arrays and as CSV tables."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import InputError
from saddlenet.engine.records import record_shapes
from saddlenet_coordinator.runs.database import Store
from saddlenet_coordinator.runs.folder import replacing
from saddlenet_coordinator.runs.hindsight import tally_of


def export(store: Store, path: Path) -> list[Path]:
    """Write the format that the path's ending names. Returns the files written."""
    writers = {".npz": _write_npz, ".csv": _write_csv}
    if path.suffix.lower() not in writers:
        raise InputError(f"cannot tell the format of {path}. End its name in .npz or .csv.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return writers[path.suffix.lower()](store, path)


def _kept_rounds(store: Store) -> Array:
    """Every round, or of a thinned run every so many and the last."""
    every, done = store.plan.design.record_every, store.facts.rounds
    return np.arange(every, done + every, every).clip(max=done)


def _regrets(store: Store) -> list[str]:
    return ["regret", "window_regret"] if store.plan.design.regret_window else ["regret"]


def collect_arrays(store: Store) -> Arrays:
    plan, network, tally = store.plan, store.plan.network, tally_of(store)
    optimum, bandit, kept = tally.optimum, plan.bandit(), _kept_rounds(store)
    rounds = len(kept)
    shapes = record_shapes(plan, rounds)
    shapes |= dict.fromkeys(("violation", "positive_violation"), (rounds, *tally.violation.shape))
    shapes |= dict.fromkeys(_regrets(store), (rounds,))
    shapes |= {"directions": shapes["decisions"]} if bandit else {}
    arrays = {name: np.empty(shape, np.int64 if name == "used_round" else float) for name, shape in shapes.items()}
    for trace in store.traces():
        found = trace.to_arrays() | vars(tally.add(trace))
        found |= {"directions": bandit.directions(trace.rounds)} if bandit else {}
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
    paths = {name: path.with_stem(f"{path.stem}-{name}") if name else path for name in headers}
    for name, target in paths.items():
        _spare_other_tables(target, headers[name])
    with ExitStack() as stack:
        tables = {name: stack.enter_context(csv_table(paths[name], headers[name], network.names)) for name in headers}
        for trace in store.traces():
            curves = tally.add(trace)
            directions = bandit.directions(trace.rounds) if bandit else trace.decisions[..., :0]
            for k, round in enumerate(trace.rounds):
                if round % plan.design.record_every and round < store.facts.rounds:
                    continue
                tables[""].add(_rows(agents, trace.costs[k], trace.decisions[k], directions[k]), round)
                tables["links"].add(_rows(links, trace.used_round[k], trace.duals[k]), round)
                tables["violation"].add(_rows(edges, curves.violation[k], curves.positive_violation[k]), round)
                tables["regret"].add([[float(getattr(curves, name)[k]) for name in _regrets(store)]], round)
        tables["best"].add([] if optimum.best is None else _rows(agents, optimum.best))
        shares = [total / np.maximum(tally.offered, 1) for total in (tally.missed, tally.injected, tally.staleness)]
        tables["loss"].add(_rows(links, plan.loss["drop"], *shares))
    return list(paths.values())


def _spare_other_tables(path: Path, header: Sequence[str]) -> None:
    """An earlier export may be replaced, but not a file such as the experiment's own data."""
    with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", errors="replace") as file:
        ours = ",".join(
            title for title in header if title == "x1" or not (title[-1].isdigit() or title == "window_regret")
        )
        if (first := file.readline()) and not first.startswith(ours):
            raise InputError(f"{path} exists and is not an earlier export, so it is kept. Choose another name.")


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{k + 1}" for k in range(count)]


def _rows(labels: Sequence[tuple[str, ...]], *arrays: Array) -> Iterator[list[Any]]:
    columns = [(array if array.ndim == 2 else array[:, None]).tolist() for array in arrays]
    for parts in zip(labels, *columns, strict=True):
        yield [cell for part in parts for cell in part]


class CsvTable:
    def __init__(self, writer: Any) -> None:
        self._writer = writer

    def add(self, rows: Iterable[Sequence[Any]], *prefix: object) -> None:
        self._writer.writerows([*prefix, *map(_cell, row)] for row in rows)


@contextmanager
def csv_table(path: Path, header: Sequence[str], texts: Iterable[str]) -> Iterator[CsvTable]:
    """`texts` are what users wrote that it may hold. Excel needs a byte-order mark to show those beyond ASCII."""
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        table = CsvTable(csv.writer(file))
        table.add([header])
        yield table


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _defused(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


@lru_cache(maxsize=4096)
def _defused(text: str) -> str:
    """Text with an apostrophe wherever a spreadsheet, in any locale, could see a formula begin."""
    return text if re.fullmatch(r"-?[\d.]+", text) else re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@])", r"\1'", text)
