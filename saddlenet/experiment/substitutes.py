"""What stands in where a key is set that the chosen kind has no use for.

`init --data` writes the hierarchical learner, with no constraint and no domain. Scripts then set a limit, a radius,
bandit feedback or another learner, and each must still give a run.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from saddlenet.core.errors import SettingError
from saddlenet.domains.base import Domain
from saddlenet.domains.shapes import Ball
from saddlenet.experiment.kinds import TABLES
from saddlenet.learners.full_speed import FullSpeed
from saddlenet.problems.base import Defaults, Problem
from saddlenet.problems.dataset import Dataset

_KIND_WITH = {"constraint": {"limit": "distance"}, "domain": {"radius": "ball", "low": "box", "high": "box"}}


def with_kinds_for_keys(document: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The document with kinds that suit its keys, and a warning for each change."""
    changed, warnings = dict(document), []
    for name, kinds in _KIND_WITH.items():
        table = document.get(name)
        if isinstance(table, Mapping) and table.get("kind") == "none" and (keys := [k for k in kinds if k in table]):
            changed[name] = {**table, "kind": kinds[keys[0]]}
            warnings.append(f'{name}.{keys[0]} is set, so {name}.kind is "{kinds[keys[0]]}" and not "none".')
    table = document.get("algorithm")
    if isinstance(table, Mapping) and (table.get("kind"), table.get("feedback")) == ("hierarchical", "bandit"):
        changed["algorithm"] = {**table, "kind": "adaptive"}
        warnings.append("The hierarchical learner reads rows, which bandit feedback hides, so the adaptive one plays.")
    return changed, warnings


def with_learner_for_always(defaults: Defaults, document: Mapping[str, Any]) -> Defaults:
    """With `always`, agents that have a `reach` go at full speed, unless the keys ask for another learner."""
    constraint, domain, algorithm = (document.get(name, {}) for name in ("constraint", "domain", "algorithm"))
    if not all(isinstance(table, Mapping) for table in (constraint, domain, algorithm)):
        return defaults
    moves = domain.get("kind", defaults.get("domain", {}).get("kind")) == "reach"
    is_unsaid = algorithm.keys() <= FullSpeed.model_fields.keys() - {"kind"}
    if constraint.get("always") is True and moves and is_unsaid:
        shared = {key: value for key, value in defaults.get("algorithm", {}).items() if key in FullSpeed.model_fields}
        return defaults | {"algorithm": shared | {"kind": "full-speed"}}
    return defaults


def bounded_domain(problem: Problem, dataset: Dataset | None, warnings: list[str]) -> Domain:
    """For a learner that steps along gradients: the problem's own domain, or a ball that suits the first targets."""
    if usual := problem.defaults(dataset).get("domain"):
        domain: Domain = TABLES["domain"].parse({}, usual)
    elif problem.has_labels:
        domain = Ball(radius=6.0)
    elif dataset and (known := ~np.isnan(targets := dataset.rows[..., -1])).any():
        first = targets[:, known.any(axis=0).argmax()]
        domain = Ball(radius=float(f"{3 * np.sqrt(np.nanmean(first**2)) or 1:.2g}"))
    else:
        raise SettingError("domain.kind", "this learner needs a bounded domain. Set domain.radius.")
    keys = ", ".join(f"{key} = {value}" for key, value in domain.model_dump().items())
    warnings.append(f"This learner needs a bounded domain, so it gets one with {keys}. Set [domain] to change that.")
    return domain
