"""The agent: drives a learner and the round state machine with asyncio.

Only the names listed here are public. They load on first use, so that a health probe imports nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from saddlenet_agent.live.agent import LiveAgent
    from saddlenet_agent.live.turn import Turn
    from saddlenet_agent.play.neighbour import Neighbour

__all__ = ["LiveAgent", "Neighbour", "Turn"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module("saddlenet_agent.live.agent"), name)
