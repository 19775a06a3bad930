"""One agent's side of the exchange of messages.

A driver meets the neighbours, and then repeats three steps from `next_round` on:

1. `publish` the round's message;
2. feed in datagrams with `receive`, and call `tick` at each `deadline`, until `ready`;
3. `take` what is held, and update the learner with it.

After each call it sends what stands in `outbox`. Under every pacing and every fault, these rules hold:

- A message is sent once, in the rounds of the schedule. Nothing is acknowledged or sent again.
- A message from a later round than the agent's own, less the lag, is kept back until the agent gets there.
- A message older than the one held is never used. A late one that is newer is used from the next step on.
- A rejected datagram is counted, and changes nothing else.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence

from saddlenet_protocol.datagrams import (
    DECISION,
    GREETING,
    HEARD_ROUND,
    INTRODUCTION,
    OVERHEAD,
    Codec,
    other_format,
    sender_id,
)
from saddlenet_protocol.rounds.peer import MOST_AHEAD, Peer
from saddlenet_protocol.rounds.timing import Timing
from saddlenet_protocol.sealing import Rejected

Outgoing = bytes | list[bytes]
"""One message for all neighbours, or one for each."""


class Exchange(ABC):
    def __init__(self, codec: Codec, neighbours: Sequence[str], first: Outgoing, timing: Timing | None = None) -> None:
        """`first` is the message for round 1, if the greeting carries it."""
        self._greeted_rounds = int(codec.form.in_greeting)
        self.timing = timing = timing or Timing()
        self._lag, self._thins = timing.lag, timing.schedule.thins
        self._phase, self._sends_next = timing.phase(timing.name), 1
        self._due = 0
        """The latest round whose messages may be used."""
        self.peers = [self._new_peer(index, name, self._greeted_rounds) for index, name in enumerate(neighbours)]
        self.outbox: list[tuple[bytes, int]] = []
        """Datagrams to send, each with the index of its neighbour."""
        self.round = 0
        """The round last published."""
        self.next_round = 1
        """The round to publish next. Greetings move it up if the neighbours have gone on without this agent."""
        self.ready = False
        self.deadline = math.inf
        self.recalled = 0, b""
        """The round and the numbers of this agent's latest decision, of any life, that a greeting has handed back."""
        self.other_formats: dict[int, int] = {}
        """By index, the wire formats of neighbours that seem to speak another. Nothing authenticates this."""

        self._codec = codec
        self._may_skip_rounds = True
        self._first, self._ids = first, list(map(sender_id, neighbours))
        self._by_sender = dict(zip(self._ids, self.peers, strict=True))
        self._held = [bytes(codec.message_bytes)] * len(neighbours)
        self._held_rounds = [0] * len(neighbours)
        self._traffic: defaultdict[str, int] = defaultdict(int)
        codec.expect(neighbours)

    def restore(self, next_round: int, held: Sequence[bytes], held_rounds: Sequence[int]) -> None:
        """Go on from a checkpoint. Call it before anything else."""
        self.round = self._due = max(next_round - 1 - self._lag, min(next_round - 1, 1))
        self.next_round = next_round
        self._held, self._held_rounds = list(held), list(held_rounds)
        for peer, round in zip(self.peers, held_rounds, strict=True):
            peer.round = max(round, self._greeted_rounds)
            self._cover(peer, max(peer.round, self._due if self._lag or self._thins else 0))

    def send_again(self, round: int, message: Outgoing, dropped: Sequence[bool]) -> None:
        """After `restore`, with a lag: each message that was in flight at the checkpoint, in order."""
        counted, self.round = self._traffic.copy(), round
        self._send(round, message, dropped)
        self._traffic = counted

    def _new_peer(self, index: int, name: str, round: int) -> Peer:
        peer = Peer(index, round, phase=self.timing.phase(name))
        self._cover(peer, round)
        return peer

    def _cover(self, peer: Peer, round: int) -> None:
        peer.covered = self.timing.schedule.next_after(peer.phase, round) - 1

    # Neighbours that change, in a fleet

    def relink(self, neighbours: Sequence[str]) -> None:
        """Have these neighbours from now on. One that is new is not waited for until it is heard."""
        self._ids, before = list(map(sender_id, neighbours)), self._by_sender
        nothing = bytes(self._codec.message_bytes)
        self._held = [self._held[before[each].index] if each in before else nothing for each in self._ids]
        self._held_rounds = [self._held_rounds[before[each].index] if each in before else 0 for each in self._ids]
        self.peers = [
            before.get(each) or self._new_peer(0, name, 0) for each, name in zip(self._ids, neighbours, strict=True)
        ]
        for index, (each, peer) in enumerate(zip(self._ids, self.peers, strict=True)):
            peer.index, peer.silent = index, peer.silent or each not in before
        self._by_sender = dict(zip(self._ids, self.peers, strict=True))

    def skip_to(self, round: int) -> None:
        """Publish this round next, if that skips any. Call it between rounds."""
        if round > self.next_round:
            self.round, self.next_round, self._due = round - 1, round, max(round - 1 - self._lag, 1)

    def fleet_round(self, now: float) -> int:
        """The round that this agent would be in if it had kept up."""
        return max((peer.round for peer in self.peers), default=0)

    def is_alive(self, peer: Peer) -> bool:
        """As far as its rounds show."""
        return not peer.silent

    def held(self, neighbour: int) -> tuple[bytes, int]:
        """The last message from a neighbour, and its round."""
        return self._held[neighbour], self._held_rounds[neighbour]

    # Round 1, over TCP

    def greeting(self, neighbour: int) -> bytes:
        first = self._first if isinstance(self._first, bytes) else self._first[neighbour]
        peer, recall = self.peers[neighbour], b""
        if numbers := self._codec.form.recalled:
            round, message = max([*peer.ahead.items(), (self._held_rounds[neighbour], self._held[neighbour])])
            recall = HEARD_ROUND.pack(round) + message[: 8 * numbers]
        return self._codec.encode_greeting(self.round, peer.round, first, self._ids[neighbour], recall)

    def receive_greeting(self, data: bytes) -> int | None:
        """Returns the index of the neighbour who sent it, or None if it is rejected."""
        try:
            sender, frame = self._codec.open(data if other_format(data) else data[INTRODUCTION.size :])
            peer, (kind, round, _, payload) = self._by_sender[sender], self._codec.read(frame)
            if kind != GREETING:
                raise Rejected("malformed")
        except Rejected as rejection:
            self._reject(rejection, data)
            return None
        if numbers := self._codec.form.recalled:
            payload, recall = payload[: -8 - 8 * numbers], payload[-8 - 8 * numbers :]
            self.recalled = max(self.recalled, (HEARD_ROUND.unpack_from(recall)[0], recall[HEARD_ROUND.size :]))
        if self._greeted_rounds > self._held_rounds[peer.index]:
            self._held[peer.index], self._held_rounds[peer.index] = payload[HEARD_ROUND.size :], 1
        if not peer.greeted and self._may_skip_rounds:
            # Never publish a round twice: a neighbour may have heard it from this agent's last life.
            (heard_round,) = HEARD_ROUND.unpack_from(payload)
            if heard_round >= max(self.next_round, self._greeted_rounds + 1):
                self.next_round = heard_round + 1
            if round > self.next_round + 1 + self.timing.lead:
                self.next_round = round
        peer.greeted = True
        return peer.index

    # Later rounds, over UDP

    def stay_in_round(self) -> None:
        """From now on, no greeting moves `next_round`. Call it before anything is done for that round."""
        self._may_skip_rounds = False

    def publish(self, message: Outgoing, dropped: Sequence[bool], now: float) -> None:
        """Begin `next_round`, and send its message to each neighbour whose link does not drop it."""
        self._may_skip_rounds = False
        round = self.round = self.next_round
        due = self._due = round - self._lag if round > self._lag else 1
        for peer in self.peers:
            while peer.ahead and (earliest := min(peer.ahead)) <= due:
                self._held[peer.index], self._held_rounds[peer.index] = peer.ahead.pop(earliest), earliest
        if round >= self._sends_next:
            self._send(round, message, dropped)
        self._begin(now)

    def _send(self, round: int, message: Outgoing, dropped: Sequence[bool]) -> None:
        if self._thins:
            schedule = self.timing.schedule
            self._sends_next = schedule.next_after(self._phase, round)
            if schedule.next_after(self._phase, round - 1) != round:
                return
        if round <= self._greeted_rounds:
            return
        encode, drops = self._codec.encode_message, dropped.count(True)
        instead = self._instead_of_decision(drops) if drops else []
        if isinstance(message, bytes):
            parts = encode(round, message)
            self.outbox += [(part, k) for k, drop in enumerate(dropped) for part in (instead if drop else parts)]
        else:
            for k, drop in enumerate(dropped):
                self.outbox += [(part, k) for part in (instead if drop else encode(round, message[k], self._ids[k]))]
        self._traffic["injected_drops"] += drops
        self._traffic["sent"] += len(dropped) - drops

    def receive(self, data: bytes, now: float) -> None:
        try:
            sender, frame = self._codec.open(data)
            self.accept(self._by_sender[sender], frame, now)
        except Rejected as rejection:
            self._reject(rejection, data)

    def accept(self, peer: Peer, frame: bytes, now: float) -> None:
        """Take a frame that is known to come from `peer`. Raises `Rejected`."""
        kind, round, part, payload = self._codec.read(frame)
        if kind == GREETING:
            raise Rejected("malformed")
        peer.heard_by_udp = True
        if kind == DECISION:
            parts = self._codec.parts
            decision = payload if parts == 1 else peer.assemble(round, part, payload, parts)
            if decision is None:
                round -= 1  # The rest of this round's decision may still come.
            elif round == self._due and self.round == self.next_round:
                self._held[peer.index], self._held_rounds[peer.index] = decision, round
            else:
                self._hold_out_of_turn(peer, round, decision)
        self._heard(peer, kind, round, now)

    def take(self) -> tuple[bytes, list[int]]:
        """End the round. Returns the held messages, joined, and the round of each (0 if none has come)."""
        self.next_round = self.round + 1
        self.ready, self.deadline = False, math.inf
        return b"".join(self._held), self._held_rounds.copy()

    def take_traffic(self) -> Counter[str]:
        """The counts since the last call."""
        traffic = Counter(self._traffic)
        self._traffic.clear()
        if sent := traffic["sent"] * self._codec.form.udp_bytes + traffic["markers"] * OVERHEAD:
            traffic["bytes"] = sent
        return traffic

    def _reject(self, rejection: Rejected, data: bytes) -> None:
        self._traffic[f"rejected.{rejection.reason}"] += 1
        if (claim := other_format(data)) and (peer := self._by_sender.get(claim[1])) and not peer.greeted:
            self.other_formats[peer.index] = claim[0]

    def _hold_out_of_turn(self, peer: Peer, round: int, decision: bytes) -> None:
        if round > self._due:
            if len(peer.ahead) < MOST_AHEAD + 2 * self._lag:
                peer.ahead[round] = decision
            else:
                self._traffic["too_early"] += 1
            return
        self._traffic["late"] += 1
        if round > self._held_rounds[peer.index]:
            self._held[peer.index], self._held_rounds[peer.index] = decision, round

    # What a pacing decides

    def _instead_of_decision(self, links: int) -> list[bytes]:
        """What to send on each of so many links that drop this round's decision."""
        return []

    @abstractmethod
    def tick(self, now: float) -> None:
        """Call at `deadline`, once every datagram that has arrived has been received."""

    @abstractmethod
    def _begin(self, now: float) -> None:
        """A round has been published."""

    @abstractmethod
    def _heard(self, peer: Peer, kind: int, round: int, now: float) -> None:
        """An authentic datagram shows that `peer` has sent all that it will for `round`."""
