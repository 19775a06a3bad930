"""Where a daemon listens and says that it is, and whether that or the coordinator's place has changed."""

import asyncio
from contextlib import suppress

from saddlenet.core.text import log
from saddlenet_agent.net.addresses import ANYWHERE, Address
from saddlenet_agent.net.channel import Channel
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.net.host import is_own, is_own_name, source_towards
from saddlenet_protocol.control import MOST_OTHER_HOSTS

LOOK_S = 1.0
LOOKUP_S = 2.0


class OwnAddress:
    def __init__(self, coordinator: Address, bind: Address | None, advertise: Address | None) -> None:
        self._coordinator, self._bind, self._advertise = coordinator, bind, advertise
        self._endpoint: Endpoint | None = None
        self._own: set[str] = set()
        """The hosts on which the latest offer rests, of those that were this host's."""

    @property
    def may_widen(self) -> bool:
        """Whether it listens on loopback only because that is where it found the coordinator."""
        return not self._bind and self._endpoint is not None and self._endpoint.address.is_loopback

    def widen(self) -> None:
        self.close()
        self._bind = ANYWHERE

    def close(self) -> None:
        if self._endpoint:
            self._endpoint.close()
        self._endpoint = None

    async def open(self, facing: Address = ANYWHERE) -> Endpoint:
        """The agent's port. `facing` is its end of the connection to the coordinator."""
        if self._endpoint is None:
            stays = facing.is_loopback and self._coordinator.is_loopback
            self._endpoint = await Endpoint.open(self._bind or (Address(facing.host, 0) if stays else ANYWHERE))
        elif not is_own(host := self._endpoint.address.host):
            log.warning("%s is no longer an address of this host, so the agent now listens on all.", host)
            await self._endpoint.widen()
        return self._endpoint

    async def offer(self, channel: Channel) -> tuple[Endpoint, list[str]]:
        """The port, with the address to advertise set, and other hosts at which neighbours may try it."""
        endpoint = await self.open(channel.local)
        hosts = await self._hosts(endpoint, channel)
        given = self._advertise or ANYWHERE
        if not given.is_wildcard and (given.host not in self._own or is_own(given.host)):
            found = await _found(given)
            # A name that only this host's own files know needs the others to fall back on.
            hosts = [given.host, *(hosts if found and is_own_name(given, found) else ())]
        elif not given.is_wildcard:
            log.warning("%s is no longer an address of this host, so it advertises %s.", given.host, hosts[0])
        endpoint.advertised = Address(hosts[0], given.port or endpoint.address.port)
        lasting = {given.host} & self._own
        self._own = lasting | {host for host in (*hosts, channel.local.host) if is_own(host)}
        return endpoint, [*dict.fromkeys(hosts)][1 : 1 + MOST_OTHER_HOSTS]

    async def _hosts(self, endpoint: Endpoint, channel: Channel) -> list[str]:
        """The numeric hosts at which the port is open, the likeliest first."""
        if not endpoint.address.is_wildcard:
            return [endpoint.address.host]
        bound = await _found(self._bind) if self._bind and not self._bind.is_wildcard else []
        named = [each.host for each in bound if not each.is_loopback and is_own(each.host)]
        sources = [source_towards(each) for each in await _found(self._coordinator) if not each.is_loopback]
        return [*named, channel.local.host, *filter(None, sources)]

    async def until_moved(self, channel: Channel) -> str:
        """Returns, in words, once this host is no longer where it told the coordinator."""
        source, own = source_towards(channel.remote), [host for host in self._own if is_own(host)]
        while True:
            await asyncio.sleep(LOOK_S)
            if gone := [host for host in (channel.local.host, *own) if not is_own(host)]:
                return f"this host no longer has the address {gone[0]}"
            if (now := source_towards(channel.remote)) not in (source, None):
                return f"this host now reaches the coordinator from {now}"

    async def until_coordinator_moved(self, channel: Channel, credential: Credential) -> str:
        """Returns, in words, once the coordinator's name has left this connection's end, and answers elsewhere."""
        while True:
            await asyncio.sleep(LOOKUP_S)
            found = await _found(self._coordinator)
            if found and channel.remote not in found and not is_own_name(self._coordinator, found):
                with suppress(OSError):
                    other = await Channel.connect(self._coordinator, credential)
                    await other.close(wait_s=1.0)
                    if other.remote != channel.remote:
                        return f"{self._coordinator.host} has moved to {other.remote.host}"


async def _found(address: Address) -> list[Address]:
    try:
        return await address.numeric()
    except OSError:
        return []
