"""Agents with no coordinator: how they find, recognise and lose each other.

`node` is one agent's whole state machine. It takes datagrams from `contacts`, which knows who sent them, and hands
them to the exchange of rounds or to a `directory`, which says who the neighbours are: a fixed list, or `gossip`
about `members`.

Time is counted in pulses of the agent's own timer, so a suspended process holds nothing against the others.
"""

Place = tuple[str, int]
"""An IP address and a port."""

HELLO = 6
"""The handshake. Its round is the one that the sender is in, or 0 if it has not begun."""
PULSE = 7
"""A sign of life, with any news about members."""
PULL = 8
"""Asks for the members whose names come after the one given."""
PAGE = 9
"""The answer to PULL."""
FAREWELL = 10
"""The sender has played its last round."""


def shown(place: Place) -> str:
    return f"[{place[0]}]:{place[1]}" if ":" in place[0] else f"{place[0]}:{place[1]}"
