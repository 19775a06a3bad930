"""Where each array of a learner's state lies: in the state, and in the message."""

import math
from collections.abc import Mapping

from saddlenet.learners.interface import ByAgent, ByLink, Declared

RECORDED = ("x", "duals")

Shapes = dict[str, tuple[int, ...]]


class Layout:
    """A message is the arrays `to_all` and then those `to_each`. The receiver has each either `kept` or `summed`."""

    def __init__(self, dimension: int, constraints: int, declared: Mapping[str, Declared], lag: int = 0) -> None:
        self.arrays: dict[str, Declared] = {"x": ByAgent(dimension, sent=True), "duals": ByLink(constraints)}
        self.arrays |= declared
        sent = [name for name, array in self.arrays.items() if array.sent]
        self.to_all = [name for name in sent if not self.by_link(name)]
        self.to_each = [name for name in sent if self.by_link(name)]
        self.kept = [name for name in sent if not self.arrays[name].summed]
        self.summed = [name for name in sent if self.arrays[name].summed]
        self.parts = sent[1:]
        """What is sent besides the decision."""
        self.in_flight = {name: f"in_flight.{name}" for name in sent if lag}
        """With a lag, the state also has what was sent in so many rounds, oldest first. A resumed run needs it."""
        for name, copies in self.in_flight.items():
            self.arrays[copies] = type(self.arrays[name])(lag, *self.arrays[name].shape)
        self.unrecorded = [name for name in self.arrays if name not in RECORDED]

    def by_link(self, name: str) -> bool:
        return isinstance(self.arrays[name], ByLink)

    def size(self, name: str) -> int:
        """The numbers in one row."""
        return math.prod(self.arrays[name].shape)

    @property
    def message_size(self) -> int:
        return sum(map(self.size, self.to_all + self.to_each))

    def state_shapes(self, agents: int, links: int) -> Shapes:
        return {name: (links if self.by_link(name) else agents, *array.shape) for name, array in self.arrays.items()}

    def heard_shapes(self, links: int) -> Shapes:
        return {name: (links, *self.arrays[name].shape) for name in self.kept}

    def checkpoint_size(self, agents: int, links: int) -> int:
        return sum(map(math.prod, [*self.state_shapes(agents, links).values(), *self.heard_shapes(links).values()]))
