"""What an agent knows about one neighbour."""

from dataclasses import dataclass, field

MOST_AHEAD = 32
"""Decisions kept for rounds that the agent has not reached."""

MOST_UNFINISHED = 4
"""Long decisions whose parts are collected at one time."""


@dataclass(eq=False, slots=True)
class Peer:
    index: int
    round: int
    """The latest round for which it is known to have sent all that it will."""
    covered: int = 0
    """That, or with a schedule the last round before it sends again."""
    phase: int = 0
    greeted: bool = False
    heard_by_udp: bool = False
    ahead: dict[int, bytes] = field(default_factory=dict)
    unfinished: dict[int, dict[int, bytes]] = field(default_factory=dict)
    silent: bool = False
    """Whether it has timed out, and has not been heard since."""
    silence_s: float = 0.0
    stall_s: float = 0.0
    """Time spent waiting for it since its round last advanced."""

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
