"""Tells the log, and the program, how a live agent's neighbours are."""

from collections.abc import Iterator, Mapping

from saddlenet.core.text import log
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.play.neighbour import Neighbour, neighbour_from
from saddlenet_protocol.fleet import shown
from saddlenet_protocol.fleet.gossip import Gossip
from saddlenet_protocol.fleet.members import DEAD, LEFT
from saddlenet_protocol.fleet.node import Node
from saddlenet_protocol.fleet.troubles import TOO_SLOW, Trouble

QUIET_PULSES = 240
"""A trouble that comes and goes is logged once in so many pulses."""


class StatusLog:
    def __init__(self, node: Node, listed: Mapping[str, Address], dimension: int) -> None:
        self._node, self._listed, self._dimension, self._name = node, listed, dimension, node.terms.name
        self._logged_at: dict[tuple[str, Trouble], int] = {}
        self._silent: set[str] = set()

    def neighbours(self) -> dict[str, Neighbour]:
        """For `Turn.neighbours`: every neighbour, and anyone else who has lately tried in vain to be one."""
        node, troubles, found = self._node, dict(self.troubles()), {}
        for k, name in enumerate(node.neighbours):
            text = troubles.pop(name).text if name in troubles else None
            round, alive = node.exchange.next_round, node.is_heard(name)
            found[name] = neighbour_from(node.exchange.held(k), round, self._dimension, alive, text)
        return found | {who: neighbour_from((b"", 0), 0, 0, False, each.text) for who, each in troubles.items()}

    def troubles(self) -> Iterator[tuple[str, Trouble]]:
        node, named = self._node, set(self._node.neighbours)
        for name in node.neighbours:
            if trouble := node.trouble_with(name):
                yield name, trouble
                named.update(map(shown, node.directory.places(name)))
        yield from ((who, each) for who, each in node.handshake.troubles.current.items() if who not in named)

    def log_changes(self) -> None:
        """Call at each pulse."""
        node, troubles = self._node, dict(self.troubles())
        self._logged_at = {key: at for key, at in self._logged_at.items() if at + QUIET_PULSES > node.pulses}
        if node.is_slow:
            troubles[self._name] = Trouble("own", TOO_SLOW)
        for who, trouble in troubles.items():
            if trouble.kind == "silent" and not node.has_begun:
                continue
            if (who, trouble) not in self._logged_at:
                say = log.info if trouble.kind == "busy" else log.warning
                say("agent %r%s %s.", self._name, "" if trouble.kind == "own" else f": {self.where(who)}", trouble.text)
                self._silent |= {who} if trouble.kind == "silent" else set()
            self._logged_at[who, trouble] = node.pulses
        for name in [name for name in self._silent if name not in troubles]:
            self._silent.remove(name)
            if node.is_heard(name):
                log.info("agent %r hears %s again.", self._name, self.where(name))
        if isinstance(node.directory, Gossip):
            for member in node.directory.events:
                if member.state == DEAD:
                    log.warning("agent %r: %r at %s is taken for dead.", self._name, member.name, shown(member.place))
                else:
                    log.info(
                        "agent %r: %r has %s.", self._name, member.name, "left" if member.state == LEFT else "joined"
                    )
            node.directory.events.clear()

    def where(self, who: str) -> str:
        contact = self._node.contacts.by_name.get(who)
        if place := shown(contact.place) if contact else self._listed.get(who):
            return f"the agent at {who}" if who == str(place) else f"{who!r} at {place}"
        return repr(who) if who in self._node.neighbours or ":" not in who else f"the agent at {who}"
