"""The mathematics of saddlenet: experiments, costs, constraints, learners, the simulator and scoring.

Only the names listed here are public. They load on first use, so that the command can set NumPy's threads first.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from saddlenet.checks.learner import check_learner
    from saddlenet.core.errors import InputError, RunError
    from saddlenet.custom.bases import Constraint, Cost, Domain, Learner, State
    from saddlenet.experiment.model import Experiment
    from saddlenet.learners.interface import ByAgent, ByLink, Inbox, Rows, Surroundings

__all__ = [
    "ByAgent",
    "ByLink",
    "Constraint",
    "Cost",
    "Domain",
    "Experiment",
    "Inbox",
    "InputError",
    "Learner",
    "Rows",
    "RunError",
    "State",
    "Surroundings",
    "check_learner",
]

_MODULES = {
    "check_learner": "checks.learner",
    "Experiment": "experiment.model",
    **dict.fromkeys(("InputError", "RunError"), "core.errors"),
    **dict.fromkeys(("Constraint", "Cost", "Domain", "Learner", "State"), "custom.bases"),
    **dict.fromkeys(("ByAgent", "ByLink", "Inbox", "Rows", "Surroundings"), "learners.interface"),
}

if not TYPE_CHECKING:  # A type checker would take it to allow any name.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
