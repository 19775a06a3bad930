"""What an agent knows about one neighbour."""

from dataclasses import dataclass, field

WINDOW = 1024
"""How far a datagram may be overtaken, in serial numbers, and still be told from a replay."""

MOST_AHEAD = 32
"""Decisions kept for rounds that the agent has not reached."""

MOST_UNFINISHED = 4
"""Long decisions whose parts are collected at one time."""

_WINDOW_MASK = (1 << WINDOW) - 1


@dataclass(eq=False, slots=True)
class Peer:
    index: int
    round: int
    """The latest round for which it is known to have sent all that it will."""
    greeted: bool = False
    heard_by_udp: bool = False
    ahead: dict[int, bytes] = field(default_factory=dict)
    unfinished: dict[int, dict[int, bytes]] = field(default_factory=dict)
    serial: int = 0
    recent_serials: int = 1
    """Bit k says that serial − k has been seen."""
    silent: bool = False
    """Whether it has timed out, and has not been heard since."""
    silence_s: float = 0.0
    stall_s: float = 0.0
    """Time spent waiting for it since its round last advanced."""

    def admit(self, serial: int) -> bool:
        """Whether this serial number is new. It never is again."""
        gain = serial - self.serial
        if gain > 0:
            self.serial = serial
            self.recent_serials = (self.recent_serials << gain | 1) & _WINDOW_MASK if gain < WINDOW else 1
            return True
        if gain <= -WINDOW or self.recent_serials >> -gain & 1:
            return False
        self.recent_serials |= 1 << -gain
        return True

    def assemble(self, round: int, part: int, payload: bytes, parts: int) -> bytes | None:
        """Add one part of a long decision. Returns the decision once all its parts are here."""
        found = self.unfinished.setdefault(round, {})
        found[part] = payload
        if len(found) == parts:
            del self.unfinished[round]
            return b"".join(found[k] for k in range(parts))
        if len(self.unfinished) > MOST_UNFINISHED:
            del self.unfinished[min(self.unfinished)]
        return None
