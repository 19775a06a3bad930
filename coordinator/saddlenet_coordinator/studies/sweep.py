"""A sweep: every combination of some settings, times some seeds, as one table and two figures."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.objects import is_own_code
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.studies.case import Case, fingerprint
from saddlenet_coordinator.studies.outcome import Outcome, outcomes_of, write_results
from saddlenet_coordinator.studies.study import Progress, Study
from saddlenet_coordinator.studies.workers import choose_workers
from saddlenet_coordinator.threads import cores

MOST_CASES = 100_000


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
) -> list[Outcome]:
    """Play the cases that `out` lacks, then write the table and the figures. Seeds count up from the experiment's."""
    if "seed" in grid:
        raise InputError("seed cannot be varied like other keys. Use --seeds N.")
    if (count := seeds * math.prod(map(len, grid.values()))) > MOST_CASES:
        raise InputError(f"{count:,} cases, and the limit is {MOST_CASES:,}. Vary fewer values.")
    base, settings, agents = make_plan(experiment), [], 1
    for setting in {each.name: each for each in _settings(experiment, grid, simulated)}.values():
        checked, plan = setting.checked()
        settings.append(checked)
        agents = max(agents, plan.fleet)
    workers = choose_workers(agents, simulated=simulated, jobs=jobs, ray=ray)

    with Study.open(out, fingerprint(base), say) as study:
        outcomes = outcomes_of(study, settings, range(base.design.seed, base.design.seed + seeds), workers)
        write_results(out / "results.csv", outcomes, list(grid))
        _draw(outcomes, list(grid), out, 1 if ray else jobs or cores())
    return outcomes


def _draw(outcomes: list[Outcome], keys: list[str], out: Path, jobs: int) -> None:
    from saddlenet_coordinator.reports.saving import save_all
    from saddlenet_coordinator.reports.style import styled
    from saddlenet_coordinator.studies.sweep_figures import curves, totals

    with styled():
        save_all(((draw(outcomes, keys), out / name) for name, draw in (("curves", curves), ("totals", totals))), jobs)


def _settings(experiment: Experiment, grid: Mapping[str, Sequence[Any]], simulated: bool) -> Iterator[Case]:
    names = {key: _names(values) for key, values in grid.items()}
    for places in itertools.product(*(range(len(values)) for values in grid.values())):
        changes = {key: grid[key][k] for key, k in zip(grid, places, strict=True)}
        changes = {key: value for key, value in changes.items() if not _is_for_another_kind(key, changes, grid)}
        named = {key: name for key, k in zip(grid, places, strict=True) if key in changes and (name := names[key][k])}
        yield Case(experiment, changes, simulated, named)


def _is_for_another_kind(dotted: str, changes: Mapping[str, Any], grid: Mapping[str, Sequence[Any]]) -> bool:
    """Where kinds are varied together with a key that only some of them have, the others are played without it."""
    table, key, *_ = [*dotted.split("."), ""]
    if table not in TABLES or f"{table}.kind" not in grid:
        return False

    def has_key(kind: object) -> bool:
        return ("custom" if is_own_code(kind) or ":" in str(kind) else kind) in TABLES[table].owners(key)

    return not has_key(changes[f"{table}.kind"]) and any(map(has_key, grid[f"{table}.kind"]))


def _names(values: Sequence[Any]) -> list[str | None]:
    """A name for each value that is an object."""

    def name(value: Any) -> str | None:
        try:
            json.dumps(value)
        except TypeError:
            return str(getattr(value, "__name__", type(value).__name__))
        return None

    names = list(map(name, values))
    return [f"{each} {k + 1}" if each and names.count(each) > 1 else each for k, each in enumerate(names)]
