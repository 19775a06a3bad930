"""An agent's connection to the coordinator, and the roles that come over it."""

import logging
import os
from dataclasses import dataclass

from saddlenet.core.errors import InputError
from saddlenet_agent.daemon.session import Session, failure
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import Channel
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_protocol.control import Hello, Neighbours, ProtocolError, Ready, Refusal, Role, Stop, Stored

log = logging.getLogger("saddlenet")


@dataclass(frozen=True)
class Options:
    coordinator: Address
    credential: Credential
    name: str | None = None
    """The role to ask for. None takes any."""


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._endpoint: Endpoint | None = None
        self._session: Session | None = None

    async def serve_once(self) -> None:
        """Play one role over one connection, and end with it."""
        try:
            await self._attend()
        finally:
            self._leave()

    async def _attend(self) -> None:
        """Connect, and do as the coordinator says until it says Stop."""
        channel = await Channel.connect(self._options.coordinator, self._options.credential)
        try:
            endpoint = self._endpoint = self._endpoint or await Endpoint.open(Address(channel.local.host, 0))
            host, port = endpoint.address
            holds = self._session.claim if self._session else None
            channel.send(Hello(pid=os.getpid(), host=host, port=port, wants=self._options.name, holds=holds))
            await self._obey(channel, endpoint)
            self._leave()
        finally:
            if self._session:
                self._session.uplink.attach(None)
            await channel.close()

    async def _obey(self, channel: Channel, endpoint: Endpoint) -> None:
        while True:
            message, arrays = await channel.receive()
            match message, self._session:
                case Role() as role, None:
                    self._take(role, arrays, channel, endpoint)
                case Neighbours(addresses=addresses), Session() as session:
                    session.locate({name: Address(*address) for name, address in addresses.items()})
                case Stored(round=round), Session() as session:
                    session.uplink.on_stored(round)
                    if not session.uplink.attached:
                        session.uplink.attach(channel)
                case Stop(), _:
                    return
                case Refusal(text=text), _:
                    raise InputError(f"the coordinator refused this agent: {text}")
                case _:
                    raise ProtocolError(f"the coordinator sent an unexpected {message.type} message")

    def _take(self, role: Role, arrays: bytes, channel: Channel, endpoint: Endpoint) -> None:
        try:
            self._session = Session(role, arrays, self._options.credential, endpoint)
        except Exception as error:
            channel.send(failure(role.claim.name, error))
            return
        log.info("playing %r at %s, from round %d", role.claim.name, endpoint.address, role.round)
        self._session.uplink.attach(channel)
        channel.send(Ready())

    def _leave(self) -> None:
        if self._session:
            self._session.close()
        if self._endpoint:
            self._endpoint.close()
        self._session = self._endpoint = None
