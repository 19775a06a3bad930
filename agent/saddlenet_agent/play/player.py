"""One agent's rounds: a learner, its neighbourhood and its records."""

from collections.abc import Awaitable
from dataclasses import dataclass
from time import monotonic
from typing import Protocol

from saddlenet.core.arrays import Array, Arrays, spans
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.packed import PackedStepper
from saddlenet.engine.records import Batch, Checkpoint
from saddlenet.experiment.pacing import LockstepPacing, SlottedPacing
from saddlenet.experiment.plan import Block
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.neighbour import Neighbour, neighbour_from
from saddlenet_agent.play.neighbourhood import Neighbourhood
from saddlenet_agent.play.recorder import Recorder
from saddlenet_protocol.control import REPORT_S
from saddlenet_protocol.datagrams import Codec
from saddlenet_protocol.rounds.exchange import Exchange, Outgoing
from saddlenet_protocol.rounds.lockstep import Lockstep
from saddlenet_protocol.rounds.slotted import Slotted
from saddlenet_protocol.rounds.timing import Timing


@dataclass(frozen=True)
class Assignment:
    """One agent's part in a run."""

    block: Block
    neighbours: list[str]
    loss: Arrays
    """The link model's parameters for the links out of this agent."""
    checkpoint: Checkpoint | None = None
    report_s: float = REPORT_S
    bookmarks: Bookmarks | None = None
    """Those that the block's `agents`, and `loss`, belong to."""

    @property
    def name(self) -> str:
        return str(self.block.agents["name"][0])


class Feedback(Protocol):
    """Where an agent's costs come from."""

    def packed_feedback(self, round: int, state: bytes, previous: bytes) -> bytes | Awaitable[bytes]:
        """What `Costs.feedback` gives for the decision with which `state` begins. All are packed floats."""

    def values(self, rounds: range, decisions: Array, previous: Array) -> Array:
        """The costs [T, 1] of some finished rounds."""


class Sink(Protocol):
    """Where an agent's records and warnings go."""

    behind: bool

    def deliver(self, batch: Batch) -> None: ...

    def warn(self, text: str) -> None: ...

    async def catch_up(self) -> None:
        """Awaited between rounds while `behind`."""


class Player:
    def __init__(
        self, assignment: Assignment, codec: Codec, endpoint: Endpoint, feedback: Feedback, sink: Sink
    ) -> None:
        block = self._block = assignment.block
        self._names = assignment.neighbours
        stepper = self._stepper = PackedStepper(block)
        at = assignment.checkpoint or Checkpoint.first(block, stepper.start)
        exchange = self._exchange = exchange_for(
            block, codec, assignment.neighbours, stepper.message(stepper.pack(stepper.start))
        )
        self._checkpoint_round = max(at.round, 2)
        heard, self._used = stepper.pack_heard(at.heard), at.used_round.tolist()
        exchange.restore(at.round, heard, self._used)
        self.neighbourhood = Neighbourhood(assignment.name, assignment.neighbours, exchange, endpoint, codec, sink.warn)
        self._state, self._previous, self._heard = stepper.pack(at.state), at.previous.tobytes(), b"".join(heard)
        self._recorder, self._feedback, self._sink = Recorder(stepper, feedback.values, at.previous), feedback, sink
        self.flushed_at, self._finished = monotonic(), 0
        self._drops = block.design.links.drops(assignment.loss)
        # Every agent ends a batch with each span and stride, which gives a resumed run a round with all checkpoints.
        self._stride = block.span
        if isinstance(pacing := block.design.pacing, SlottedPacing):
            self._stride = max(1, int(1000 * assignment.report_s / pacing.period_ms))

    @property
    def round(self) -> int:
        """The round being played, or about to be."""
        return self._exchange.next_round

    def neighbours(self) -> dict[str, Neighbour]:
        found = {}
        for name, peer in zip(self._names, self._exchange.peers, strict=True):
            alive = self._exchange.is_alive(peer)
            held = self._exchange.held(peer.index)
            found[name] = neighbour_from(held, self.round, self._block.dimension, alive, None if alive else "is silent")
        return found

    async def play(self) -> None:
        """Play every remaining round. The neighbourhood must have been greeted."""
        self._exchange.stay_in_round()
        round, decision = self._exchange.recalled
        if round >= self._checkpoint_round:  # The neighbours have kept clear of where it went after its checkpoint.
            self._state = decision + self._state[len(decision) :]
        if in_flight := self._stepper.in_flight(self._state, self._checkpoint_round):
            rounds = range(min(in_flight), self._checkpoint_round)
            for round, dropped in zip(rounds, self._drops(rounds).tolist(), strict=True):
                self._exchange.send_again(round, in_flight[round], dropped)
        try:
            for rounds in spans(range(self.round, self._block.design.rounds + 1), self._block.span):
                await self._play_span(rounds)
                self.flush()
        finally:
            self.flush()
        self.neighbourhood.report_silence()

    async def _play_span(self, rounds: range) -> None:
        neighbourhood, recorder, stepper, sink = self.neighbourhood, self._recorder, self._stepper, self._sink
        for round, dropped in zip(rounds, self._drops(rounds).tolist(), strict=True):
            began = state = self._state
            if not stepper.observes:
                neighbourhood.publish(stepper.message(state), dropped)
            coming = self._feedback.packed_feedback(round, state, self._previous)
            feedback = coming if isinstance(coming, bytes) else await coming
            if stepper.observes:
                state = stepper.observe(state, feedback)
                neighbourhood.publish(stepper.message(state), dropped)
            # Where the costs are this process's own, so is the loop, and it may be blocked.
            if not (feedback is coming and neighbourhood.settle_at_once()):
                await neighbourhood.settle()

            heard, used = self._exchange.take()
            self._state = stepper.learn(round, used, self._used, state, feedback, heard)
            self._heard, self._used, self._previous = heard, used, began
            recorder.states.append(began[: recorder.recorded_bytes])
            recorder.used_rounds += used
            self._finished = round
            if not round % self._stride:
                self.flush()
            while sink.behind:
                await sink.catch_up()
                neighbourhood.take_a_breath()

    def flush(self) -> bool:
        """Deliver the finished rounds that have not been delivered yet. Returns whether there were any."""
        if not self._recorder.states:
            return False
        self.flushed_at = monotonic()
        traffic = self.neighbourhood.take_traffic()
        self._sink.deliver(self._recorder.take(self._finished + 1, self._state, self._heard, traffic))
        return True


def exchange_for(block: Block, codec: Codec, neighbours: list[str], first: Outgoing = b"") -> Exchange:
    pacing = block.design.pacing
    if isinstance(pacing, SlottedPacing):
        return Slotted(codec, neighbours, first, pacing.period_ms / 1000, Timing.of(block))
    assert isinstance(pacing, LockstepPacing)
    return Lockstep(codec, neighbours, first, pacing.timeout_ms / 1000, Timing.of(block))
