"""The coordinator: launchers, the run store, reports and the command line.

Only the names listed here are public. They load on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from saddlenet_coordinator.api import Run, run, simulate

__all__ = ["Run", "run", "simulate"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module("saddlenet_coordinator.api"), name)
