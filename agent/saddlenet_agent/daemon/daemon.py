"""An agent's connection to the coordinator, and the roles that come over it."""

import asyncio
import os
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from saddlenet.core.text import log
from saddlenet.custom.code import Code
from saddlenet.engine.packed import PackedCosts
from saddlenet.experiment.plan import Block
from saddlenet_agent.daemon.own_address import LOOK_S, OwnAddress
from saddlenet_agent.daemon.roles import assignment_for
from saddlenet_agent.daemon.session import Session, failure
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import Channel
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.net.host import is_own_name
from saddlenet_agent.play.neighbour import Neighbour
from saddlenet_agent.play.player import Feedback
from saddlenet_protocol.control import (
    Hello,
    Neighbours,
    Notice,
    ProtocolError,
    Ready,
    Refusal,
    Role,
    Stop,
    Stored,
    Widen,
)

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0


@dataclass(frozen=True)
class Options:
    coordinator: Address
    credential: Credential
    name: str | None = None
    """The role to ask for. None takes any."""
    bind: Address | None = None
    """None listens on any free port of every address, or of loopback if the whole run is there."""
    advertise: Address | None = None
    data: str | None = None
    """This host's table, for a problem whose data stays local."""
    code: Code = field(default_factory=lambda: Code(allowed=frozenset()))
    feedback: Callable[[Block], Feedback] = PackedCosts


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._own_address = OwnAddress(options.coordinator, options.bind, options.advertise)
        self._former: Channel | None = None
        """A connection that is being replaced. It stays open until then, so that the role never falls vacant."""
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
                await self._own_address.open()
            while True:
                try:
                    if await self._attend(follow=True) and one_run:
                        return
                    retry_s, self.trouble = FIRST_RETRY_S, ""
                except (OSError, ProtocolError) as error:
                    if (trouble := await _trouble(error, self._options.coordinator)) != self.trouble:
                        log.warning("coordinator at %s: %s Trying again.", self._options.coordinator, trouble)
                    retry_s, self.trouble = min(1.5 * retry_s, LONGEST_RETRY_S), trouble
                await asyncio.sleep(retry_s)
        finally:
            self._close()

    async def serve_once(self) -> None:
        """Play one role over one connection, and end with it."""
        try:
            while not await self._attend(follow=False):
                pass
        finally:
            self._close()

    async def _attend(self, *, follow: bool) -> bool:
        """Connect, and do as the coordinator says. Returns True when it says Stop, and False to connect anew."""
        channel = await Channel.connect(self._options.coordinator, self._options.credential)
        try:
            endpoint = await self._introduce(channel)
            log.info("connected to the coordinator at %s", self._options.coordinator)
            self.connected = True
            if stopped := await (self._obey_until_moved if follow else self._obey)(channel, endpoint):
                self._leave()
            return stopped
        except asyncio.CancelledError:
            self._leave()  # While the channel can still take the last records.
            raise
        finally:
            self.connected = False
            if self._session:
                self._session.uplink.attach(None)
            if channel is not self._former:
                await channel.close()

    async def _introduce(self, channel: Channel) -> Endpoint:
        endpoint, other_hosts = await self._own_address.offer(channel)
        (host, port), holds = endpoint.advertised, self._session.claim if self._session else None
        hello = Hello(
            pid=os.getpid(), host=host, port=port, wants=self._options.name, holds=holds, other_hosts=other_hosts
        )
        if endpoint.address.is_loopback:
            by_default = self._own_address.may_widen and not holds
            hello = hello.model_copy(update={"listens": "loopback-by-default" if by_default else "loopback"})
        channel.send(hello)
        return endpoint

    async def _obey_until_moved(self, channel: Channel, endpoint: Endpoint) -> bool:
        """The kernel would take 20 s to find that a connection's address has gone, so this looks for itself."""
        obeying = asyncio.create_task(self._obey(channel, endpoint))
        changes = [
            asyncio.create_task(self._own_address.until_moved(channel)),
            asyncio.create_task(self._own_address.until_coordinator_moved(channel, self._options.credential)),
            asyncio.create_task(_until_replaced(self._options.credential)),
        ]
        try:
            await asyncio.wait([obeying, *changes], return_when=asyncio.FIRST_COMPLETED)
            if obeying.done():
                return obeying.result()
            log.info("%s. Connecting again.", next(change for change in changes if change.done()).result())
            self._drop_former()
            self._former = channel if self._session else None
            return False
        finally:
            for task in (obeying, *changes):
                task.cancel()

    async def _obey(self, channel: Channel, endpoint: Endpoint) -> bool:
        while True:
            message, arrays = await channel.receive()
            self._drop_former()
            match message, self._session:
                case Role() as role, None:
                    self._take(role, arrays, channel, endpoint)
                case Neighbours(addresses=addresses, other_hosts=other_hosts), Session() as session:
                    session.locate({name: Address(*address) for name, address in addresses.items()}, other_hosts)
                case Stored(round=round), Session() as session:
                    session.uplink.on_stored(round)
                    if not session.uplink.attached:
                        session.uplink.attach(channel)
                case Notice(text=text), _:
                    log.warning("the coordinator says: %s", text)
                case Widen(), None:
                    self._own_address.widen()
                    return False
                case Stop(), _:
                    return True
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

    def _drop_former(self) -> None:
        if self._former:
            self._former.abort()
        self._former = None

    def _close(self) -> None:
        self._leave()
        self._drop_former()
        self._own_address.close()


async def _until_replaced(credential: Credential) -> str:
    """A connection rests on the credential that it began with, which the coordinator will stop accepting."""
    pem = credential.pem
    while credential.pem == pem:
        await asyncio.sleep(LOOK_S)
        credential.refresh()
    return "the credential has changed"


async def _trouble(error: OSError | ProtocolError, coordinator: Address) -> str:
    if isinstance(error, ssl.SSLError):
        return "it has another credential, or is not saddlenet. Give both the same --credential."
    if isinstance(error, ProtocolError):
        return str(error)
    if isinstance(error, socket.gaierror):
        return f"that name does not resolve here ({error.strerror})."
    text = "no answer." if isinstance(error, TimeoutError) else f"{os.strerror(error.errno) if error.errno else error}."
    with suppress(OSError):
        if is_own_name(coordinator, found := await coordinator.numeric()):
            text += f" Here that name means {found[0].host}, which is this host. If it should not, check /etc/hosts."
    return text
