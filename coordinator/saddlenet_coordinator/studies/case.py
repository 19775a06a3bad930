"""One case of a study: some changes to an experiment."""

import hashlib
import json
import math
import re
import secrets
from dataclasses import dataclass, field, replace
from typing import Any, Self

from saddlenet.core.arrays import pack
from saddlenet.core.errors import InputError
from saddlenet.custom.sources import may_be_outdated
from saddlenet.engine import batching
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.cluster.launchers.local import LocalLauncher
from saddlenet_coordinator.playable import require_playable


@dataclass(frozen=True)
class Case:
    base: Experiment
    changes: dict[str, Any]
    simulated: bool
    names: dict[str, str] = field(default_factory=dict)
    """Text that stands in labels and tables beside the changes, or in place of one that is an object."""
    with_regret: bool = True
    fingerprint: str | None = None
    """Of its settings, files and code. A stored result counts only if it has the same."""

    @property
    def shown(self) -> dict[str, Any]:
        return self.names | self.changes | self.names

    @property
    def label(self) -> str:
        return " ".join(f"{key}={spelled(value)}" for key, value in self.shown.items())

    @property
    def name(self) -> str:
        """A file name that says what the case is. The digest tells apart what the rest cannot."""
        digest = hashlib.blake2b(json.dumps([self.shown, self.simulated], sort_keys=True).encode(), digest_size=4)
        return re.sub(r"[^\w=.-]+", "_", self.label, flags=re.ASCII)[:150] + f"-{digest.hexdigest()}"

    def plan(self) -> Plan:
        plan = make_plan(self.base.replace(self.changes))
        if plan.design.endless:
            raise InputError("an endless case would never give a result. Set rounds to a number.")
        return plan

    def checked(self) -> tuple[Self, Plan]:
        """The case with its fingerprint, and its plan. Any mistake in it is raised here, before anything is played."""
        plan = self.plan()
        require_playable(plan, None if self.simulated else LocalLauncher())
        # Where no file says what code is running, nothing can tell whether it changes, so no result is used again.
        unknown = any(table.in_memory or may_be_outdated(table.files) for table in plan.design.custom)
        return replace(self, fingerprint=secrets.token_hex(16) if unknown else fingerprint(plan)), plan

    def with_seed(self, seed: int) -> Self:
        return replace(self, changes=self.changes | {"seed": seed})


def fingerprint(plan: Plan) -> str:
    """Changes whenever a setting, the content of a file, or a file of a custom class does."""
    settings, arrays = replace(plan, later={}, origins={}).to_parts()
    return hashlib.blake2b(
        json.dumps([settings["experiment"], settings.get("code")]).encode() + pack(arrays), digest_size=16
    ).hexdigest()


def in_batches(cases: list[Case], jobs: int) -> list[list[Case]]:
    """Simulated cases that differ only in their seed go together, as far as that leaves every job equal work."""
    families: dict[str, list[Case]] = {}
    for case in cases:
        families.setdefault(case.with_seed(0).name if case.simulated else case.name, []).append(case)
    batches, jobs_for_each = [], math.ceil(jobs / max(len(families), 1))
    for family in families.values():
        most = max(1, batching.LINKS // (len(family[0].plan().network.sender) + 30)) if family[1:] else 1
        count = min(len(family), jobs_for_each * math.ceil(len(family) / most / jobs_for_each))
        batches += [family[k::count] for k in range(count)]
    return batches


def spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
