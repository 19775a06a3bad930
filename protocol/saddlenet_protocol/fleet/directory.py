"""Who an agent's neighbours are, and where to look for them. This one is a fixed list."""

from collections.abc import Callable, Collection, Iterator, Sequence

from saddlenet_protocol.fleet import Place
from saddlenet_protocol.fleet.contacts import Contact

Frames = Iterator[tuple[int, bytes, Sequence[str]]]
"""What to send: a kind, a payload, and the names of those to whom."""


class Directory:
    is_open = False
    """Whether agents come and go. If not, a neighbour that is silent stays a neighbour."""

    def __init__(self, name: str, neighbours: Sequence[str], size: int) -> None:
        self._name, self.neighbours = name, list(neighbours)
        self.size = size
        """The number of agents in the whole fleet."""
        self.wanted: Collection[str] = self.neighbours
        """Those to keep in touch with."""
        self.listed: dict[str, list[Place]] = {}
        """What the addresses that the user gave resolve to, by the neighbour's name or by the address as written."""

    def knows(self, name: str) -> bool:
        """Whether a contact has been heard to be a member."""
        return True

    def admits(self, name: str) -> bool:
        return name in self.neighbours

    def places(self, name: str) -> list[Place]:
        return self.listed.get(name, [])

    def has_found(self, label: str, is_heard: Callable[[str], bool]) -> bool:
        """Whether somebody answers at a listed address, or nobody needs to."""
        return label not in self.neighbours or is_heard(label)

    def to_call(self, pulses: int) -> Iterator[Place]:
        """Where else to say hello in this pulse: at first, at the agent's own listed address, in case it is taken."""
        yield from (
            place for label, places in self.listed.items() if label == self._name and pulses < 4 for place in places
        )

    def met(self, contact: Contact) -> Frames:
        yield from ()

    def heard(self, contact: Contact, kind: int, payload: bytes) -> Frames:
        yield from ()

    def pulse(self, pulses: int, silences: dict[str, int]) -> Frames:
        """`silences` says for how many pulses each of those wanted has not been heard."""
        yield from ()

    def leave(self) -> Frames:
        yield from ()

    def choose_again(self) -> None:
        pass

    def take_rivals(self) -> list[Place]:
        """Where other lives with this agent's name are said to be."""
        return []
