"""An agent's connection to the coordinator, and the roles that come over it."""

import asyncio
import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field

from saddlenet.core.text import log
from saddlenet.custom.code import Code
from saddlenet.engine.packed import PackedCosts
from saddlenet.experiment.plan import Block
from saddlenet_agent.daemon.roles import assignment_for
from saddlenet_agent.daemon.session import Session, failure
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import Channel
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.neighbour import Neighbour
from saddlenet_agent.play.player import Feedback
from saddlenet_protocol.control import Hello, Neighbours, ProtocolError, Ready, Refusal, Role, Stop, Stored

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0


@dataclass(frozen=True)
class Options:
    coordinator: Address
    credential: Credential
    name: str | None = None
    """The role to ask for. None takes any."""
    bind: Address | None = None
    """None listens on any free port of the interface that reaches the coordinator."""
    advertise: Address | None = None
    data: str | None = None
    """This host's table, for a problem whose data stays local."""
    code: Code = field(default_factory=lambda: Code(allowed=frozenset()))
    feedback: Callable[[Block], Feedback] = PackedCosts


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._endpoint: Endpoint | None = None
        self._session: Session | None = None
        self.connected = False
        self.trouble = ""
        """Why the last try at reaching the coordinator failed."""

    @property
    def state(self) -> str:
        doing = f"playing {self._session.claim.name!r}, round {self._session.round:,}" if self._session else "idle"
        return f"{doing}; {'connected to' if self.connected else 'waiting for'} the coordinator"

    def neighbours(self) -> dict[str, Neighbour]:
        return self._session.neighbours() if self._session else {}

    async def serve(self, *, one_run: bool = False) -> None:
        """Take one role after another, until cancelled. A role goes on while the coordinator is away."""
        retry_s = FIRST_RETRY_S
        try:
            if self._options.bind:  # A bad address is reported now, not when the coordinator turns up.
                self._endpoint = await Endpoint.open(self._options.bind)
            while True:
                try:
                    await self._attend()
                    if one_run:
                        return
                    retry_s, self.trouble = FIRST_RETRY_S, ""
                except (OSError, ProtocolError) as error:
                    if (trouble := _trouble(error)) != self.trouble:
                        log.warning("coordinator at %s: %s Trying again.", self._options.coordinator, trouble)
                    retry_s, self.trouble = min(1.5 * retry_s, LONGEST_RETRY_S), trouble
                await asyncio.sleep(retry_s)
        finally:
            self._close()

    async def serve_once(self) -> None:
        """Play one role over one connection, and end with it."""
        try:
            await self._attend()
        finally:
            self._close()

    async def _attend(self) -> None:
        """Connect, and do as the coordinator says until it says Stop."""
        channel = await Channel.connect(self._options.coordinator, self._options.credential)
        try:
            endpoint = await self._open_endpoint(channel)
            (host, port), holds = endpoint.advertised, self._session.claim if self._session else None
            channel.send(Hello(pid=os.getpid(), host=host, port=port, wants=self._options.name, holds=holds))
            log.info("connected to the coordinator at %s", self._options.coordinator)
            self.connected = True
            await self._obey(channel, endpoint)
            self._leave()
        except asyncio.CancelledError:
            self._leave()  # While the channel can still take the last records.
            raise
        finally:
            self.connected = False
            if self._session:
                self._session.uplink.attach(None)
            await channel.close()

    async def _open_endpoint(self, channel: Channel) -> Endpoint:
        bind, advertise, facing = self._options.bind, self._options.advertise, channel.local.host
        if self._endpoint and not (bind or self._session or self._endpoint.address.host == facing):
            self._close()  # This host's address has changed.
        endpoint = self._endpoint = self._endpoint or await Endpoint.open(bind or Address(facing, 0))
        host, port = advertise or endpoint.address
        endpoint.advertised = Address(
            facing if Address(host, port).is_wildcard else host, port or endpoint.address.port
        )
        return endpoint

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
                    raise ProtocolError(f"it refused this agent: {text}")
                case _:
                    raise ProtocolError(f"it sent an unexpected {message.type} message.")

    def _take(self, role: Role, arrays: bytes, channel: Channel, endpoint: Endpoint) -> None:
        try:
            options = self._options
            assignment = assignment_for(role, arrays, options.code, options.data)
            self._session = Session(
                role.claim, assignment, options.feedback(assignment.block), options.credential, endpoint
            )
        except Exception as error:
            channel.send(failure(role.claim.name, error))
            return
        log.info("playing %r at %s, from round %d", role.claim.name, endpoint.advertised, role.round)
        self._session.uplink.attach(channel)
        channel.send(Ready())

    def _leave(self) -> None:
        if self._session:
            self._session.close()
            log.info("finished playing %r", self._session.claim.name)
        self._session = None

    def _close(self) -> None:
        self._leave()
        if self._endpoint:
            self._endpoint.close()
        self._endpoint = None


def _trouble(error: OSError | ProtocolError) -> str:
    if isinstance(error, ssl.SSLError):
        return "it has another credential, or is not saddlenet. Give both the same --credential."
    if isinstance(error, ProtocolError):
        return str(error)
    return f"{'no answer' if isinstance(error, TimeoutError) else error.strerror or error}."
