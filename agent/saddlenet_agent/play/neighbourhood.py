"""The asyncio driver of the round state machine: it supplies the sockets and the clock."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from time import monotonic

from saddlenet.core.errors import listing
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.first_round import GreetingPort
from saddlenet_agent.play.neighbour_addresses import NeighbourAddresses
from saddlenet_agent.play.stopwatch import Stopwatch
from saddlenet_protocol import version_mismatch
from saddlenet_protocol.control import Vitals
from saddlenet_protocol.datagrams import Codec
from saddlenet_protocol.rounds.exchange import Exchange, Outgoing
from saddlenet_protocol.rounds.lockstep import Lockstep

BREATH_S = 0.25
"""An agent that does not wait on its event loop still lets the loop run this often."""

LOOK_S = 0.5

SILENCE_S = 3.0
SILENT_ROUNDS = 5
"""A neighbour that greeted but has sent no datagram is reported after this long, or in slots this many."""


class Neighbourhood:
    def __init__(
        self,
        name: str,
        neighbours: Sequence[str],
        exchange: Exchange,
        endpoint: Endpoint,
        codec: Codec,
        warn: Callable[[str], None],
    ) -> None:
        self.exchange = exchange
        self._name, self._neighbours, self._endpoint, self._warn = name, list(neighbours), endpoint, warn
        self._loop = asyncio.get_running_loop()
        self._advertised: dict[str, Address] = {}
        self._directory = NeighbourAddresses(endpoint, len(neighbours), lambda k: exchange.is_alive(exchange.peers[k]))
        self._addresses = self._directory.addresses
        self._greetings = GreetingPort(exchange, endpoint, self._addresses, codec)
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._breathe_at = 0.0
        self._stopwatch = Stopwatch(exchange)
        self._in_lockstep = isinstance(exchange, Lockstep)
        self._first_round, self._silent_rounds = 1, SILENT_ROUNDS * (1 + exchange.timing.lead)
        self._listening: asyncio.Task[None] | None = None
        self._naming: asyncio.Task[None] | None = None
        endpoint.on_datagrams = self._receive
        endpoint.take_traffic()  # What came before belongs to no run.

    def close(self) -> None:
        self._endpoint.on_datagrams = lambda datagrams: None
        self._greetings.close()
        self._directory.close()
        for pending in (self._listening, self._naming, self._timer):
            if pending:
                pending.cancel()

    def locate(self, addresses: Mapping[str, Address], other_hosts: Mapping[str, list[str]] | None = None) -> None:
        """Learn where some neighbours are, or have moved to, and at which other hosts they may answer."""
        for name in addresses.keys() & set(self._neighbours):
            address = self._advertised[name] = addresses[name]
            others = [Address(host, address.port) for host in (other_hosts or {}).get(name, ())]
            self._directory.locate(self._neighbours.index(name), [address, *others])

    async def greet(self, wait_s: float, *, call_all: bool) -> None:
        """Swap greetings over TCP. Neighbours that do not answer within `wait_s` are left behind."""
        self._naming = asyncio.create_task(self._name_other_formats())
        await self._greetings.greet([call_all or self._name < other for other in self._neighbours], wait_s)
        await self._directory.until_looked_up(wait_s)  # A neighbour may have called before it was found.
        for other, peer, address in zip(self._neighbours, self.exchange.peers, self._addresses, strict=True):
            if not peer.greeted:
                why = (
                    "It is down, its TCP port is blocked, or it has other settings."
                    if address
                    else "That address does not resolve here, or only to an IP version that --bind leaves out."
                )
                if peer.index in self.exchange.other_formats:
                    why = f"It speaks wire format {self.exchange.other_formats[peer.index]}."
                self._warn(
                    f"agent {self._name!r} could not reach {other!r} at {self._advertised.get(other)} over TCP "
                    f"within {wait_s:g} s, and goes on without it. {why}"
                )

        self._first_round = self.exchange.next_round
        self._listening = asyncio.create_task(self._listen_for_silence())

    async def _name_other_formats(self) -> None:
        named: set[int] = set()
        while not all(peer.greeted for peer in self.exchange.peers):
            for index in self.exchange.other_formats.keys() - named:
                named.add(index)
                other = self._neighbours[index]
                who = f"{other!r} at {self._advertised.get(other)}"
                self._warn(f"agent {self._name!r}: {version_mismatch(who, self.exchange.other_formats[index])}")
            await asyncio.sleep(LOOK_S)

    async def _listen_for_silence(self) -> None:
        for _ in range(round(SILENCE_S / 0.25)):  # Counted, so that time spent descheduled is left out.
            await asyncio.sleep(0.25)
        while not self._in_lockstep and self.exchange.round < self._first_round + self._silent_rounds:
            await asyncio.sleep(0.25)
        self.report_silence(overdue=self.exchange.round >= max(self._first_round, 2) + self.exchange.timing.lead)

    def report_silence(self, *, overdue: bool = False) -> None:
        """Warn of neighbours whose TCP worked and whose UDP has not, if they have had a fair chance."""
        if self._listening:
            self._listening.cancel()
        overdue = overdue or self.exchange.round >= self._first_round + self._silent_rounds
        silent = [
            f"{other!r} at {self._advertised.get(other)}"
            for other, peer in zip(self._neighbours, self.exchange.peers, strict=True)
            if peer.greeted and not peer.heard_by_udp and (overdue or peer.silent)
        ]
        if silent:
            injected = "" if self._in_lockstep else " The links may also be set to drop everything."
            self._warn(
                f"agent {self._name!r} at {self._endpoint.advertised} has heard nothing over UDP from "
                f"{listing(silent, 4)}, though TCP worked. Likely a firewall or NAT drops UDP to "
                f"{self._endpoint.advertised}, or that is the wrong address to advertise.{injected}"
            )

    def publish(self, message: Outgoing, dropped: Sequence[bool]) -> None:
        self.exchange.publish(message, dropped, monotonic())
        self._send()

    def settle_at_once(self) -> bool:
        """Wait on the socket alone, blocking the loop for a breath at most. Returns whether the round may end.

        Most lockstep waits are far shorter than a breath, and a turn of the loop costs more than the round.
        """
        exchange = self.exchange
        if not isinstance(exchange, Lockstep) or self._greetings.callers:
            return False
        until = min(exchange.deadline, self._breathe_at)
        self._stopwatch.begin_wait(now := monotonic())
        while now < until and exchange.awaited:
            datagrams = self._endpoint.gather(len(exchange.awaited), until)
            self._stopwatch.wake(now := monotonic(), until)
            if not datagrams:
                return False
            for datagram in datagrams:
                exchange.receive(datagram, now)
            if exchange.outbox:
                self._send()
        return exchange.ready and now < self._breathe_at

    async def settle(self) -> None:
        """Wait until the published round may end."""
        exchange = self.exchange
        self._stopwatch.begin_wait(monotonic())
        self._receive(self._endpoint.read())
        if not exchange.ready:
            self._waiter = self._loop.create_future()
            self._set_timer()
            await self._waiter
        else:
            self._stopwatch.no_time_left()
            await asyncio.sleep(0)
        self._receive(self._endpoint.read())
        self._breathe_at = monotonic() + BREATH_S

    def take_a_breath(self) -> None:
        """The loop has turned, so the next wait must begin on it."""
        self._breathe_at = 0.0

    def take_traffic(self) -> Counter[str]:
        return self.exchange.take_traffic() + self._endpoint.take_traffic()

    def vitals(self) -> Vitals | None:
        return self._stopwatch.read(monotonic())

    def _receive(self, datagrams: list[bytes]) -> None:
        exchange, now = self.exchange, monotonic()
        if self._waiter:
            self._stopwatch.wake(now, exchange.deadline)
        for datagram in datagrams:
            exchange.receive(datagram, now)
        self._react()

    def _react(self) -> None:
        if self.exchange.outbox:
            self._send()
        if self._waiter is None:
            return
        if not self.exchange.ready:
            self._set_timer()
            return
        if not self._waiter.cancelled():
            self._waiter.set_result(None)
        self._waiter = None

    def _send(self) -> None:
        self._endpoint.send(self.exchange.outbox, self._addresses)
        self.exchange.outbox.clear()

    def _set_timer(self) -> None:
        """Most deadlines are never reached, so a timer that is due earlier is simply left to fire."""
        if self.exchange.deadline < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = self.exchange.deadline
            self._timer = self._loop.call_later(self._timer_at - monotonic(), self._on_timer)

    def _on_timer(self) -> None:
        self._timer_at = math.inf
        self._receive(self._endpoint.read())  # A deadline can fire with datagrams still in the kernel.
        self.exchange.tick(monotonic())
        self._react()
