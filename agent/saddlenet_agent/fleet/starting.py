"""Before a live agent's first round: the wait for the others, and why any of them did not answer."""

import asyncio
from collections.abc import Mapping

from saddlenet.core.errors import RunError
from saddlenet.core.text import log
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_agent.fleet.status import StatusLog
from saddlenet_agent.fleet.tcp_port import TcpPort
from saddlenet_agent.net.addresses import Address
from saddlenet_protocol.datagrams import Codec, sender_id
from saddlenet_protocol.fleet import shown
from saddlenet_protocol.fleet.gossip import Gossip
from saddlenet_protocol.fleet.node import Node
from saddlenet_protocol.rounds.exchange import Outgoing

RETURNING_S = 2.0
"""How long an agent that has already played waits for the others."""

LOOK_S = 0.01


class Starting:
    def __init__(
        self, plan: MemberPlan, listed: Mapping[str, Address], node: Node, status: StatusLog, calls: TcpPort
    ) -> None:
        self._plan, self._listed, self._node, self._status, self._tcp = plan, listed, node, status, calls

    async def wait(self, wait_s: float, *, restored: bool) -> None:
        wait_s = min(wait_s, RETURNING_S) if restored else wait_s
        # Short waits are counted, not the clock, so that time spent descheduled is not held against anyone.
        for _ in range(round(wait_s / LOOK_S) + 1):
            await asyncio.sleep(LOOK_S)
            if not self._missing(restored):
                return
        missing = self._missing(restored)[:8]
        for label, why in zip(missing, await asyncio.gather(*map(self._why, missing)), strict=True):
            if self._plan.always and self._plan.is_open and not self._node.neighbours and label in self._listed:
                raise RunError(
                    f"could not reach {self._status.where(label)} within {wait_s:g} s, and with constraint.always an "
                    f"agent does not set off unseen. {why}"
                )
            log.warning(
                "agent %r could not reach %s within %g s. It goes on, and keeps trying. %s",
                *(self._plan.name, self._status.where(label), wait_s, why),
            )

    async def deliver_first_round(self, codec: Codec, message: Outgoing) -> None:
        """Over TCP, so that every link begins with a decision, whatever it loses."""
        contacts, calls = self._node.contacts.by_name, []
        for k, name in enumerate(self._node.neighbours):
            if name in contacts:
                own = message if isinstance(message, bytes) else message[k]
                calls.append(self._tcp.call(contacts[name].place, codec.encode_message(1, own, sender_id(name))))
        await asyncio.gather(*calls)

    def _missing(self, restored: bool) -> list[str]:
        node, directory = self._node, self._node.directory
        if not isinstance(directory, Gossip):
            return [] if node.is_joining_late else [name for name in node.neighbours if not node.is_heard(name)]
        if directory.members.living and not directory.is_pulling:
            return [] if node.is_joining_late else [n for n in self._plan.expected if n not in directory.members.living]
        # An agent that is told to join itself founds the fleet.
        founds = any(node.handshake.own_places & {*directory.listed.get(label, ())} for label in self._listed)
        remembered = [label for label in directory.listed if label not in self._listed] * restored
        return [*(() if founds else self._listed), *remembered, *self._plan.expected]

    async def _why(self, label: str) -> str:
        places, noted = self._node.directory.listed.get(label), self._node.handshake.troubles.current
        noted = {each.place: each for each in noted.values()} | noted
        if trouble := next((noted[who] for who in (label, *map(shown, places or ())) if who in noted), None):
            return f"It {trouble.text}."
        if places is None:
            return "It has not joined."
        if not places:
            return "That address does not resolve here, or only to an IP version that `bind` leaves out."
        address = self._listed.get(label)
        if address and not address.is_loopback and Address(*places[0]).is_loopback:
            return f"Here that name means {places[0][0]}, which is this host. Check /etc/hosts."
        error = await self._tcp.call(places[0])
        if error is None:
            return "Its TCP port answers, so it is running. Likely a firewall or NAT drops UDP."
        if isinstance(error, ConnectionRefusedError):
            return "Its host answers, but nothing listens on that port."
        return "Its host is down or cut off, or a firewall drops both UDP and TCP."
