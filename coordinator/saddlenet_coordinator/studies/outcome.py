"""One setting's results over all its seeds, and the table of every result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from saddlenet_coordinator.runs.csv_files import csv_table
from saddlenet_coordinator.studies.case import Case, spelled
from saddlenet_coordinator.studies.intervals import Interval, interval
from saddlenet_coordinator.studies.results import SCORES, Result
from saddlenet_coordinator.studies.study import Study
from saddlenet_coordinator.studies.workers import Workers


@dataclass(frozen=True)
class Outcome:
    setting: Case
    seeds: range
    results: list[Result]

    def scores(self, key: str) -> list[float]:
        return [result[key] for result in self.results if result[key] is not None]

    def mean(self, key: str) -> Interval | None:
        return interval(np.array(scores)) if (scores := self.scores(key)) else None

    def erratic_seed(self) -> int | None:
        """The seed, if any, whose regret exceeds the others' by ten times their whole range."""
        pairs = zip(self.results, self.seeds, strict=True)
        ranked = sorted((result["regret"], seed) for result, seed in pairs if result["regret"] is not None)
        if len(ranked) < 5:
            return None
        (least, _), (second, _), (worst, seed) = ranked[0], *ranked[-2:]
        return seed if worst - second > 10 * (second - least) > 0 else None


def outcomes_of(study: Study, settings: Sequence[Case], seeds: range, workers: Workers) -> list[Outcome]:
    results = iter(study.play([setting.with_seed(seed) for setting in settings for seed in seeds], workers))
    return [Outcome(setting, seeds, [next(results) for _ in seeds]) for setting in settings]


def result_rows(outcomes: Sequence[Outcome], keys: Sequence[str]) -> Iterator[dict[str, Any]]:
    """One row for each case: these keys of its setting, its seed and its scores."""
    for outcome in outcomes:
        shown = outcome.setting.shown
        setting = {key: shown[key] if type(shown[key]) in (int, float) else spelled(shown[key]) for key in shown}
        for seed, result in zip(outcome.seeds, outcome.results, strict=True):
            scores = {key: result[key] for key in SCORES if key not in keys}
            yield {key: setting.get(key) for key in keys} | {"seed": seed} | scores


def write_results(path: Path, outcomes: Sequence[Outcome], keys: Sequence[str]) -> None:
    rows = list(result_rows(outcomes, keys))
    with csv_table(path, list(rows[0]), (outcome.setting.label for outcome in outcomes)) as table:
        table.add(list(row.values()) for row in rows)
