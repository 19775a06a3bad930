"""The real state machine on a simulated clock and network. One seed decides every fault, so a failure replays.

To replay seed 123 with every event printed: python tests/protocol/schedules.py 123
"""

import heapq
import itertools
import math
import random
import struct
import sys
from collections import Counter

from saddlenet.experiment.messages import Messages
from saddlenet_protocol.datagrams import MessageForm
from saddlenet_protocol.rounds.lockstep import PATIENCE, Lockstep
from saddlenet_protocol.rounds.slotted import Slotted
from saddlenet_protocol.rounds.timing import Timing
from saddlenet_protocol.run_codec import RunCodec

ROUNDS = 20
TIMEOUT_S = 0.05
PERIOD_S = 0.005
GREETING_S = 0.05


class World:
    def __init__(self, seed, say=lambda *words: None):
        rng = self.rng = random.Random(seed)
        self.say, self.now, self.events, self.order = say, 0.0, [], itertools.count()
        self.slotted = rng.random() < 0.3
        self.dimension = 200 if rng.random() < 0.1 else 2
        self.calm = rng.random() < 0.15
        self.injected = rng.choice([0, 0.3])
        self.loss, self.duplicate = (0, 0) if self.calm else (rng.choice([0, 0.1, 0.3, 0.9, 1]), rng.choice([0, 0.3]))
        self.jitter_s = 0 if self.calm else rng.choice([0, 0.003, 0.03])
        self.lag = 0 if self.slotted else rng.choice([0, 0, 3])
        self.schedule = Messages(share=rng.choice([1, 1, 0.3])).schedule()
        self.cut, self.history, self.traffic = set(), [], Counter()

        count = rng.randint(2, 5)
        edges = [pair for pair in itertools.combinations(range(count), 2) if rng.random() < 0.7] or [(0, 1)]
        self.agents = [Agent(self, i, [a + b - i for a, b in edges if i in (a, b)]) for i in range(count)]
        for agent in self.agents:
            self.at(rng.uniform(0, 0.01), agent.start)
        for _ in range(0 if self.calm else rng.randint(0, 3)):
            self.schedule_fault(rng.choice(["partition", "one way", "restart", "death", "freeze"]))

    def schedule_fault(self, kind):
        rng, agent = self.rng, self.rng.choice(self.agents)
        begin, length = rng.uniform(0, 0.1), rng.expovariate(1 / TIMEOUT_S)
        if kind in ("partition", "one way"):
            side = {other.index for other in self.agents if other is agent or rng.random() < 0.3}
            links = {(a, b) for a in side for b in range(len(self.agents)) if b not in side}
            links |= {(b, a) for a, b in links} if kind == "partition" else set()
            self.at(begin, self.cut.update, links)
            self.at(begin + length, self.cut.difference_update, links)
        elif kind == "freeze":
            self.at(begin, setattr, agent, "frozen_until", begin + length)
        else:
            self.at(begin, agent.kill)
            if kind == "restart":
                self.at(begin + length, agent.start)

    def at(self, time, action, *arguments):
        heapq.heappush(self.events, (time, next(self.order), action, arguments))

    def transmit(self, sender, receiver, datagram):
        if (sender, receiver) not in self.cut:
            for _ in range(1 + (self.rng.random() < self.duplicate)):
                if self.rng.random() >= self.loss:
                    delay = 0.0005 + self.jitter_s * self.rng.random()
                    self.at(self.now + delay, self.agents[receiver].on_datagram, datagram)

    def run(self):
        while self.events:
            self.now, _, action, arguments = heapq.heappop(self.events)
            assert self.now < 1 + ROUNDS * PATIENCE * TIMEOUT_S, "the run does not end"
            action(*arguments)
        for agent in self.agents:
            assert agent.machine is None or agent.machine.next_round > ROUNDS, f"agent {agent.index} hangs"
            self.traffic += agent.machine.take_traffic() if agent.machine else Counter()
        if self.calm and not self.slotted:
            self.check_only_injected_drops_were_missed()
        return self

    def check_only_injected_drops_were_missed(self):
        for index, round, used in self.history:
            for sender, found in zip(self.agents[index].neighbours, used, strict=True):
                phase = self.agents[sender].timing.phase(str(sender))
                sent = [t for t in range(2, round + 1 - self.lag) if self.schedule.next_after(phase, t - 1) == t]
                arrived = [t for t in sent if (t, index) not in self.agents[sender].dropped]
                assert found == max(arrived, default=1), "a healthy network lost a decision"


class Agent:
    """The driver's three steps, without sockets."""

    def __init__(self, world, index, neighbours):
        self.world, self.index, self.neighbours = world, index, neighbours
        self.timing = Timing(world.lag, world.schedule, 1, str(index))
        self.machine, self.life, self.checkpoint, self.frozen_until = None, 0, None, 0.0
        self.published, self.dropped, self.timer_at = set(), set(), math.inf
        self.rate, self.offset = world.rng.uniform(0.98, 1.02), world.rng.uniform(0, 1000)

    def clock(self):
        return self.offset + self.rate * self.world.now

    def decision(self, round):
        return struct.pack("<dd", self.index, round) * (self.world.dimension // 2)

    def later(self, delay_s, action):
        """Schedule something for this life only. A frozen process does it when it thaws."""

        def act(life):
            if self.world.now < self.frozen_until:
                self.world.at(self.frozen_until, act, life)
            elif self.machine and life == self.life:
                action()

        self.world.at(self.world.now + delay_s, act, self.life)

    def start(self):
        if self.machine:
            return
        self.life += 1
        codec = RunCodec([b"key"], b"run-name", str(self.index), MessageForm(self.world.dimension), self.life)
        pacing, seconds = (Slotted, PERIOD_S) if self.world.slotted else (Lockstep, TIMEOUT_S)
        self.machine = pacing(codec, list(map(str, self.neighbours)), self.decision(1), seconds, self.timing)
        self.used, self.playing, self.timer_at = [0] * len(self.neighbours), False, math.inf
        if self.checkpoint:
            self.machine.restore(*self.checkpoint)
            self.used = self.checkpoint[2]
        self.greet_until = self.world.now + GREETING_S
        self.later(0, self.greet)

    def kill(self):
        self.world.say(self.world.now, self.index, "is killed")
        self.machine = None

    def greet(self):
        for k, other in enumerate(self.world.agents[j] for j in self.neighbours):
            cut = {(self.index, other.index), (other.index, self.index)} & self.world.cut
            if other.machine and not cut and not self.machine.peers[k].greeted and self.world.now >= other.frozen_until:
                caller = other.machine.receive_greeting(self.machine.greeting(k))
                assert self.machine.receive_greeting(other.machine.greeting(caller)) == k
        if all(peer.greeted for peer in self.machine.peers) or self.world.now > self.greet_until:
            self.publish()
        else:
            self.later(0.005, self.greet)

    def publish(self):
        round = self.machine.next_round
        if round <= ROUNDS:
            drops = [self.world.rng.random() < self.world.injected for _ in self.neighbours]
            self.dropped |= {(round, j) for j, drop in zip(self.neighbours, drops, strict=True) if drop}
            self.published.add(round)
            self.machine.publish(self.decision(round), drops, self.clock())
            self.playing = True
            self.react()

    def on_datagram(self, datagram):
        if self.world.now < self.frozen_until:
            self.later(0, lambda: self.on_datagram(datagram))
        elif self.machine:
            self.machine.receive(datagram, self.clock())
            self.react()

    def on_timer(self):
        self.timer_at = math.inf
        self.machine.tick(self.clock())
        self.react()

    def react(self):
        machine = self.machine
        for datagram, k in machine.outbox:
            self.world.transmit(self.index, self.neighbours[k], datagram)
        machine.outbox.clear()
        if self.playing and machine.ready:
            self.step()
        elif self.playing and machine.deadline < self.timer_at:
            self.timer_at = machine.deadline
            self.later(max(0, machine.deadline - self.clock()) / self.rate + 1e-9, self.on_timer)

    def step(self):
        round, (held, used), size = self.machine.round, self.machine.take(), 8 * self.world.dimension
        self.world.say(self.world.now, self.index, "ends round", round, "with", used)
        values = [held[k * size : (k + 1) * size] for k in range(len(used))]
        for sender, found, before, value in zip(self.neighbours, used, self.used, values, strict=True):
            assert found <= max(round - self.world.lag, 1), "used a decision from the future"
            assert found >= before, "used a decision older than the one held"
            if found:
                assert value == self.world.agents[sender].decision(found), "used another round's value"
                assert found == 1 or found in self.world.agents[sender].published, "used a decision never sent"
        self.world.history.append((self.index, round, used))
        self.used, self.playing = used, False
        if self.world.rng.random() < 0.3:
            self.checkpoint = (round + 1, values, used)
        # In a calm world the machine may be very busy, which must not turn into loss.
        self.later(self.world.rng.uniform(0, 2 * TIMEOUT_S if self.world.calm else 0.002), self.publish)


if __name__ == "__main__":
    World(int(sys.argv[1]), say=print).run()
