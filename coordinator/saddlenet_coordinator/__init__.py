"""The coordinator: launchers, the run store, reports and the command line.

Only the names listed here are public. They load on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from saddlenet_coordinator.api.many_runs import compare, sweep
    from saddlenet_coordinator.api.single_runs import resume, run, simulate
    from saddlenet_coordinator.api.stored_run import Run

__all__ = ["Run", "compare", "resume", "run", "simulate", "sweep"]

_MODULES = {"Run": "stored_run", "compare": "many_runs", "sweep": "many_runs"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}.api.{_MODULES.get(name, 'single_runs')}"), name)
