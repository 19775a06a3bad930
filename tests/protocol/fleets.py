"""Fleets of real nodes on a simulated clock and network. One seed decides every fault, so a failure replays.

python tests/protocol/fleets.py 123          replays that seed, and prints every fault
python tests/protocol/fleets.py 0 100000     plays a range of seeds
"""

import heapq
import itertools
import math
import random
import struct
import sys
from collections import Counter
from functools import partial

from saddlenet_protocol.datagrams import MAX_BYTES, Codec, MessageForm
from saddlenet_protocol.fleet.contacts import CONTEXT
from saddlenet_protocol.fleet.gossip import GOSSIP_DEGREE, Gossip
from saddlenet_protocol.fleet.handshake import Terms
from saddlenet_protocol.fleet.members import Members
from saddlenet_protocol.fleet.node import Node
from saddlenet_protocol.fleet.rings import neighbours_on_rings
from saddlenet_protocol.rounds.lockstep import Lockstep
from saddlenet_protocol.rounds.slotted import Slotted
from saddlenet_protocol.sealing import HEADER_BYTES, Sealer

# Time is in pulses, and a round takes about one.
SETTLING = 150
FAULTS = ("join", "leave", "death", "restart", "move", "partition", "one way", "freeze", "replay")


class Fleet:
    def __init__(self, seed, degree=2, slotted=True, say=lambda *words: None):
        self.rng, self.degree, self.slotted, self.say = random.Random(seed), degree, slotted, say
        self.now, self.events, self.order = 0.0, [], itertools.count()
        self.loss = self.duplicate = self.jitter = 0
        self.agents, self.at_place, self.cut = [], {}, set()
        self.recorded, self.sent, self.happened = {}, Counter(), Counter()
        self._hosts = itertools.count(1)

    def new_place(self):
        return "10.{}.{}.{}".format(*next(self._hosts).to_bytes(3)), 7700

    def add(self):
        self.agents.append(Agent(self, len(self.agents)))
        return self.agents[-1]

    @property
    def running(self):
        return [agent for agent in self.agents if agent.node]

    def at(self, time, action, *arguments):
        heapq.heappush(self.events, (time, next(self.order), action, arguments))

    def advance(self, until):
        while self.events and self.events[0][0] <= until:
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
        self.now = until

    def transmit(self, sender, datagram, place):
        assert len(datagram) <= MAX_BYTES, "a datagram is too long"
        self.sent[sender.name] += len(datagram)
        if self.recorded is not None:
            first = self.recorded.setdefault(datagram[:HEADER_BYTES], (datagram, sender.place))
            assert first[0] == datagram, "a nonce was used twice"
        receiver = self.at_place.get(place)
        if receiver and (sender.index, receiver.index) not in self.cut:
            for _ in range(1 + (self.rng.random() < self.duplicate)):
                if self.rng.random() >= self.loss:
                    delay = 0.002 + self.jitter * self.rng.random()
                    self.at(self.now + delay, receiver.on_datagram, datagram, sender.place)

    def settle(self, within, holds=None):
        """Returns how many pulses it took."""
        for pulses in range(1, within + 1):
            self.advance(self.now + 1)
            if holds() if holds else not self.disorder():
                return pulses
        raise AssertionError(f"after {within} pulses: {self.disorder()}")

    def disorder(self):
        """What keeps the fleet from being whole."""
        running = {agent.name: agent for agent in self.running}
        for name, agent in running.items():
            node = agent.node
            if node.directory.members.living.keys() != running.keys() - {name}:
                return f"{name} believes in {sorted(node.directory.members.living)}, of {sorted(running)}"
            for other in node.neighbours:
                if name not in running[other].node.neighbours:
                    return f"{other} is {name}'s neighbour, and not the reverse"
                if not agent.used.get(other, 0) >= max(node.exchange.round, running[other].node.exchange.round) - 3 > 0:
                    return f"{name} in round {node.exchange.round} has {other}'s round {agent.used.get(other)}"
        return None


class Agent:
    """The live agent's driver, without sockets. Everyone joins by a name that stands for agent 0."""

    def __init__(self, fleet, index):
        self.fleet, self.index, self.name = fleet, index, f"a{index}"
        self.node, self.place, self.frozen_until = None, None, 0.0
        self.published, self.saved_round = set(), 1
        self.move()

    def move(self):
        self.fleet.at_place.pop(self.place, None)
        self.place = self.fleet.new_place()
        self.fleet.at_place[self.place] = self

    def clock(self):
        return self.offset + self.rate * self.fleet.now

    def start(self, known=()):
        if self.node:
            return
        fleet, rng = self.fleet, self.fleet.rng
        self.rate, self.offset, source = rng.uniform(0.98, 1.02), rng.uniform(-1000, 1000), rng.randbytes(8)
        codec = Codec(Sealer([b"key"], CONTEXT, source), self.name, MessageForm(2, in_greeting=False))
        exchange = Slotted(codec, [], b"", 1.0) if fleet.slotted else Lockstep(codec, [], b"", 4.0)
        members = Members(self.name, int.from_bytes(source[:4]))
        members.living, members.changes = {each.name: each for each in known if each.name != self.name}, [*known[:1]]
        choose = partial(neighbours_on_rings, self.name, degree=fleet.degree)
        gossip = Gossip(members, lambda living: sorted(choose(living)), random.Random(source))
        terms = Terms(self.name, {}, {}, 10**9, may_skip=True, slow_rounds=5)
        self.node = Node(terms, [b"key"], codec, exchange, gossip, self.clock())
        if rng.random() < 0.5:  # Otherwise it has lost its disk.
            exchange.skip_to(self.saved_round)
        self.used, self.playing, self.timer_at = {}, False, math.inf
        self.later(rng.random(), self.pulse)
        self.later(1 + 2 * rng.random(), self.publish)

    def kill(self):
        self.node = None

    def leave(self):
        if self.node:
            self.node.leave()
            self.react()
        self.kill()

    def later(self, delay, action):
        self.fleet.at(self.fleet.now + delay, self._act, self.node, action)

    def _act(self, node, action):
        """Something for one life only. A frozen process does it when it thaws."""
        if self.fleet.now < self.frozen_until:
            self.fleet.at(self.frozen_until, self._act, node, action)
        elif node and node is self.node:
            action()

    def pulse(self):
        node = self.node
        node.directory.listed["seed"] = [self.fleet.agents[0].place]
        node.directory.events.clear()
        node.pulse(self.clock())
        assert len(node.directory.wanted) <= self.fleet.degree + GOSSIP_DEGREE, "too many contacts"
        assert not node.handshake.elder, "an agent gave way to a life of its own that had ended"
        self.react()
        self.later(1 / self.rate, self.pulse)

    def publish(self):
        node = self.node
        self.fleet.happened["skip"] += bool(node.catch_up(self.clock()))
        self.published.add(round := node.exchange.next_round)
        node.exchange.publish(struct.pack("<dd", self.index, round), [False] * len(node.neighbours), self.clock())
        self.playing = True
        self.react()

    def on_datagram(self, datagram, place):
        if self.fleet.now < self.frozen_until:
            self.later(0, partial(self.on_datagram, datagram, place))
        elif self.node:
            self.node.receive(datagram, place, self.clock())
            self.react()

    def on_timer(self):
        self.timer_at = math.inf
        self.node.exchange.tick(self.clock())
        self.react()

    def react(self):
        exchange = self.node.exchange
        for datagram, place in self.node.take_outbox():
            self.fleet.transmit(self, datagram, place)
        if self.used.keys() - self.node.neighbours:
            self.used = {name: round for name, round in self.used.items() if name in self.node.neighbours}
        if self.playing and exchange.ready:
            self.step()
        elif self.playing and exchange.deadline < self.timer_at:
            self.timer_at = exchange.deadline
            self.later(max(0, exchange.deadline - self.clock()) / self.rate + 1e-9, self.on_timer)

    def step(self):
        round, (held, used), neighbours = self.node.exchange.round, self.node.exchange.take(), self.node.neighbours
        assert len(neighbours) <= self.fleet.degree, "too many neighbours"
        for name, found, values in zip(neighbours, used, struct.iter_unpack("<dd", held), strict=True):
            sender = self.fleet.agents[int(name[1:])]
            assert found <= round, "used a decision from the future"
            assert found >= self.used.get(name, 0), "used a decision older than the one held"
            assert not found or (values == (sender.index, found) and found in sender.published), "used one never sent"
        self.used, self.playing, self.saved_round = dict(zip(neighbours, used, strict=True)), False, round + 1
        self.later(0.01 if self.fleet.slotted else 1.0, self.publish)


def schedule(seed, say=lambda *words: None):
    """A few agents meet some faults, and must then become one fleet again."""
    rng = random.Random(seed)
    fleet = Fleet(seed, rng.choice([2, 4]), rng.random() < 0.7, say)
    fleet.loss, fleet.duplicate = rng.choice([0, 0, 0.2, 0.5]), rng.choice([0, 0, 0.3])
    fleet.jitter = rng.choice([0, 0.3, 1.5])
    for _ in range(9 if rng.random() < 0.02 else rng.randint(2, 4)):
        fleet.at(rng.uniform(0, 2), fleet.add().start)
    end = max(_fault(fleet, rng.choice(FAULTS)) for _ in range(rng.randint(1, 4)))
    fleet.advance(end + 0.1)
    fleet.agents[0].start()
    fleet.loss, fleet.jitter = min(fleet.loss, 0.05), 0
    fleet.settle(SETTLING)
    return fleet


def _fault(fleet, kind):
    """Returns when it is over."""
    rng, agent = fleet.rng, fleet.rng.choice(fleet.agents)
    begin = rng.uniform(2, 10)
    end = begin + (rng.uniform(20, 45) if rng.random() < 0.15 else rng.expovariate(1 / 3))
    fleet.say(f"{begin:.1f} to {end:.1f}: {kind} of {agent.name}")
    fleet.happened[kind] += 1
    if kind in ("partition", "one way"):
        side = {other.index for other in fleet.agents if other is agent or rng.random() < 0.3}
        links = {(a, b) for a in side for b in range(len(fleet.agents) + 4) if b not in side}
        links |= {(b, a) for a, b in links} if kind == "partition" else set()
        fleet.at(begin, fleet.cut.update, links)
        fleet.at(end, fleet.cut.difference_update, links)
    elif kind == "freeze":
        fleet.at(begin, setattr, agent, "frozen_until", end)
    elif kind == "restart":
        fleet.at(begin, rng.choice([agent.kill, agent.leave]))
        if rng.random() < 0.5:
            fleet.at(end, agent.move)
        fleet.at(end, agent.start)
    else:
        others = {"leave": agent.leave, "death": agent.kill, "move": agent.move, "replay": partial(_replay, fleet)}
        fleet.at(end := begin, fleet.add().start if kind == "join" else others[kind])
    return end


def _replay(fleet):
    """Old datagrams are played to anyone, from anywhere."""
    for datagram, place in fleet.rng.sample(list(fleet.recorded.values()), min(30, len(fleet.recorded))):
        fleet.rng.choice(fleet.agents).on_datagram(datagram, fleet.rng.choice([place, ("10.255.0.1", 1)]))


def play(seeds):
    happened = Counter()
    for seed in seeds:
        try:
            happened += schedule(seed).happened
        except AssertionError as error:
            error.add_note(f"replay it with: python tests/protocol/fleets.py {seed}")
            raise
    return happened


if __name__ == "__main__":
    print(play(range(*map(int, sys.argv[1:]))) if sys.argv[2:] else schedule(int(sys.argv[1]), print).now)
