"""The asyncio driver of a `Node`: an agent with no coordinator, with its sockets, its clock and its learner."""

import asyncio
import math
import os
import random
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack
from time import monotonic

from saddlenet.core.arrays import Array
from saddlenet.core.errors import RunError
from saddlenet.core.text import log
from saddlenet_agent.fleet.always import Always
from saddlenet_agent.fleet.deployment import Deployment
from saddlenet_agent.fleet.learning import Learning
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_agent.fleet.saving import Saver
from saddlenet_agent.fleet.starting import Starting
from saddlenet_agent.fleet.status import StatusLog
from saddlenet_agent.fleet.tcp_port import TcpPort
from saddlenet_agent.fleet.udp_port import UdpPort
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.play.player import exchange_for
from saddlenet_protocol.datagrams import Codec, MessageForm, sender_id
from saddlenet_protocol.fleet import shown
from saddlenet_protocol.fleet.contacts import CONTEXT
from saddlenet_protocol.fleet.directory import Directory
from saddlenet_protocol.fleet.gossip import Gossip
from saddlenet_protocol.fleet.members import Members
from saddlenet_protocol.fleet.node import Node
from saddlenet_protocol.sealing import SOURCE_BYTES, Sealer

UPKEEP_S = 1.0
LINGER_S = 1.0
"""A finished agent goes on answering for this long at most, in case a neighbour lost its last decision."""

Feedback = Callable[[int], Awaitable[bytes]]
"""A round's feedback, packed."""


class Member:
    def __init__(self, plan: MemberPlan, deployment: Deployment) -> None:
        self._plan, self._deployment, self.learning = plan, deployment, Learning(plan)
        source, self._secrets, block = os.urandom(SOURCE_BYTES), deployment.credential.secrets, self.learning.block
        form = MessageForm.of(block)._replace(in_greeting=False)
        self._codec = Codec(Sealer(self._secrets, CONTEXT, source), plan.name, form)
        directory = Directory(plan.name, plan.listed, plan.size)
        if plan.is_open:
            directory = Gossip(Members(plan.name, int.from_bytes(source[:4])), plan.choose, random.Random())
        exchange = exchange_for(block, self._codec, [])
        self.node = Node(plan.terms(), self._secrets, self._codec, exchange, directory, monotonic())
        self.status = StatusLog(self.node, deployment.listed, block.dimension)
        self.port = UdpPort(lambda data, place: self.node.receive(data, place, monotonic()), self._react)
        self._tcp = TcpPort(self._codec.introduction, self._on_call, self._on_other_format)
        self._saver = Saver(plan, self.node, self.learning)
        self._waiter: asyncio.Future[None] | None = None
        self._waits_until = math.inf
        self.strayed_to: Array | None = None
        """Where the agent really is, while that is further from its decision than the margin allows."""
        self.is_open = asyncio.Event()
        """Set once the state is restored and the port is bound."""

    async def play(self, feedback: Feedback | None) -> None:
        """Play every round, until the last or until cancelled. With no `feedback`, rows go straight to `learning`."""
        async with AsyncExitStack() as stack:
            if self._deployment.state:
                stack.enter_context(self._saver.keeping(self._deployment.state))
            await self.port.open(self._deployment.bind)
            stack.push_async_callback(self.port.close)
            await self._tcp.listen(self.port.listener)
            stack.callback(self._tcp.close)
            if self._deployment.metrics:
                from saddlenet_agent.fleet.metrics import serving_metrics

                stack.enter_context(
                    serving_metrics(self._deployment.metrics, self.node, self.status, self.port.traffic)
                )
            stack.callback(self._leave)
            log.info("agent %r listens on %s", self._plan.name, self.port.address)
            self.is_open.set()
            chores = (self._keep_pulsing(), self._keep_up(), self._keep_resolving())
            await _until_one_ends(self._play_rounds(feedback), *chores)

    async def _play_rounds(self, feedback: Feedback | None) -> None:
        node, exchange, learning = self.node, self.node.exchange, self.learning
        starting = Starting(self._plan, self._deployment.listed, node, self.status, self._tcp)
        await starting.wait(self._deployment.wait_s, restored=self._saver.has_restored)
        node.catch_up(monotonic())
        self._link()
        if exchange.next_round == 1 and not (learning.observes or self._plan.is_open):
            await starting.deliver_first_round(self._codec, learning.message())
        given = bytes(8 * (learning.block.dimension + 2))
        always = Always(self._plan.name, learning, restored=self._saver.has_restored)
        while not node.is_finished:
            if (skipped := node.catch_up(monotonic())) and not node.is_slow:
                log.info("agent %r skips %d rounds to catch up with the others", self._plan.name, skipped)
            round = exchange.next_round
            if not learning.observes:
                self._publish(round)
            if feedback:
                given = await feedback(round)
            if learning.observes:
                if feedback:
                    learning.observe(given)
                self._publish(round)
            await self._settle()
            self._link()
            played, (heard, used) = learning.decision, exchange.take()
            learning.learn(round, given, heard, used)
            if self._plan.always:
                always.end_round(round, played, heard, used, self.strayed_to)
                await self._saver.save()  # A restart must not jump back from where the neighbours saw it.
        node.say_farewell()
        self._react()
        until = monotonic() + LINGER_S
        while monotonic() < until and any(map(node.is_heard, set(node.neighbours) - node.finished)):
            await asyncio.sleep(0.01)

    def _link(self) -> None:
        self.learning.link(self.node.neighbours, self.node.directory.size)

    def _publish(self, round: int) -> None:
        self._link()
        self.node.exchange.publish(self.learning.message(), self.learning.drops(round), monotonic())
        self._react()

    async def _settle(self) -> None:
        """Wait until the published round may end."""
        exchange, loop = self.node.exchange, asyncio.get_running_loop()
        await asyncio.sleep(0)
        while True:
            self.port.drain()
            exchange.tick(monotonic())
            self._react()
            if exchange.ready:
                return
            self._waiter, self._waits_until = loop.create_future(), exchange.deadline
            timer = loop.call_later(exchange.deadline - monotonic(), self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()

    def _react(self) -> None:
        self.port.send(self.node.take_outbox())
        if self._waiter and (self.node.exchange.ready or self.node.exchange.deadline < self._waits_until):
            self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    async def _keep_pulsing(self) -> None:
        while not (elder := self.node.handshake.elder):
            await asyncio.sleep(self._plan.pulse_s)
            self.port.drain()
            self.node.pulse(monotonic())
            self._react()
            self.status.log_changes()
        raise RunError(
            f"the name {self._plan.name!r} is taken: the agent at {shown(elder)} has had it for longer. "
            "Give each host a name of its own."
        )

    async def _keep_up(self) -> None:
        """With the disk, the credential's file, and this host's address."""
        while True:
            await asyncio.sleep(UPKEEP_S)
            self._deployment.credential.refresh()
            if self._deployment.credential.secrets is not self._secrets:
                self._secrets = self._deployment.credential.secrets
                self.node.contacts.rekey(self._secrets)
            if not self.port.address.is_wildcard and await self.port.follow_host(self._tcp.close):
                await self._tcp.listen(self.port.listener)
            await self._saver.save()

    async def _keep_resolving(self) -> None:
        """A name is looked up again for as long as nobody answers there."""
        node, listed = self.node, self.node.directory.listed

        async def follow(label: str, address: Address) -> None:
            while True:
                if not (label in listed and node.directory.has_found(label, node.is_heard)):
                    listed[label] = await self.port.resolve(address) or listed.get(label, [])
                    node.call()
                    self._react()
                await asyncio.sleep(UPKEEP_S)

        node.call()
        self._react()
        await _until_one_ends(asyncio.Event().wait(), *(follow(*each) for each in self._deployment.listed.items()))

    def _on_call(self, datagram: bytes) -> None:
        self.node.receive(datagram, None, monotonic())
        self._react()

    def _on_other_format(self, theirs: int, sender: int, host: str) -> None:
        who = next((name for name in self.node.neighbours if sender_id(name) == sender), f"{host}:0")
        self.node.handshake.note_format(who, theirs)

    def _leave(self) -> None:
        self.node.leave()
        self._react()


async def _until_one_ends(*jobs: Coroutine[None, None, object]) -> None:
    """Unlike a TaskGroup, it raises a job's exception as it is."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
