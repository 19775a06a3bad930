"""What the user says about the columns, in options or in an experiment file."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from saddlenet.core.errors import InputError
from saddlenet.experiment.model import Experiment
from saddlenet.tables.table import tidy
from saddlenet_agent.stream.rows import find

USUAL_POSITIVE = ["1", "true", "yes", "y", "t", "+", "pos", "positive"]
"""For an experiment with labels that names none."""


@dataclass(frozen=True)
class Choices:
    target: str
    features: list[str] | None
    """None leaves them to the first rows."""
    ignore: list[str]
    categories: dict[str, list[str]]
    positive: list[str]
    """Empty unless the target is a label."""
    decimal: str | None
    encoding: str | None

    @classmethod
    def of(
        cls,
        target: str | None = None,
        *,
        features: Sequence[str] = (),
        ignore: Sequence[str] = (),
        categories: Sequence[str] = (),
        positive: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        experiment: Path | None = None,
    ) -> Self:
        """From the options as they are typed. They override the experiment's keys."""
        problem, files = _tables(experiment) if experiment else ({}, {})
        if not (target := tidy(target or problem.get("target", ""))):
            raise InputError("say which column to predict, with --target COLUMN or with --experiment FILE.")
        ignored, listed, stated = _listed(ignore), _listed(features), problem.get("categories") or {}
        if find(target, listed):
            raise InputError(f"the target {target!r} is among --features, which gives it away. Remove it there.")
        values = {**(stated if isinstance(stated, dict) else {}), **dict(map(_category, categories))}
        chosen = listed or problem.get("features")
        if chosen is not None:
            added = [title for title, _ in map(_category, categories) if not find(title, chosen)]
            chosen = [title for title in (*chosen, *added) if not find(title, [*ignored, target])]
        elif experiment:
            times = problem.get("time") or []
            ignored += [problem.get("agent", "agent"), *([times] if isinstance(times, str) else times)]
        for title in stated:
            if not (find(title, values) or find(title, ignored)) and (chosen is None or find(title, chosen)):
                raise InputError(f"{experiment} does not list the values of {title!r}. Add --category {title}=A,B,C.")
        if find(target, values):
            raise InputError(f"the target {target!r} cannot be a category. For labels, use --positive LABEL.")
        label = problem.get("positive") if positive is None else positive
        labels = USUAL_POSITIVE * (problem.get("kind") == "logistic") if label is None else [str(label)]
        decimal, encoding = decimal or files.get("decimal"), encoding or files.get("encoding")
        if decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {decimal!r}.')
        try:
            b"text".decode(encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding {encoding!r} is unknown. Name a code page, such as cp1252.") from None
        return cls(target, chosen, ignored, values, labels, decimal, encoding)


def _tables(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    document = Experiment.load(path).to_dict()
    problem = document["problem"]
    if problem.get("kind") not in ("least-squares", "logistic") or not (problem.get("data") or problem.get("local")):
        raise InputError(f"{path} names no columns. Write one that does with `saddlenet init --data TABLE`.")
    return {"target": "target"} | problem, document.get("files", {})


def _listed(options: Sequence[str]) -> list[str]:
    """Each option may list several, with commas between and quotes around any that has one."""
    cells = (
        cell for option in options for row in csv.reader(option.splitlines(), skipinitialspace=True) for cell in row
    )
    return list(dict.fromkeys(filter(None, map(tidy, cells))))


def _category(option: str) -> tuple[str, list[str]]:
    title, _, values = option.partition("=")
    if not (tidy(title) and _listed([values])):
        raise InputError(f"--category needs a column and all its values, as in wind=N,E,S,W, and not {option!r}.")
    return tidy(title), _listed([values])
