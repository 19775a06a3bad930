"""One agent's rounds: a learner, its neighbourhood and its records."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from saddlenet.core.arrays import Array, Arrays, spans
from saddlenet.engine.learner import Learner
from saddlenet.engine.records import Batch, Checkpoint
from saddlenet.experiment.pacing import LockstepPacing, SlottedPacing
from saddlenet.experiment.plan import Block
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.neighbourhood import Neighbourhood
from saddlenet_agent.play.recorder import Recorder
from saddlenet_protocol.datagrams import Codec
from saddlenet_protocol.rounds.exchange import Exchange
from saddlenet_protocol.rounds.lockstep import Lockstep
from saddlenet_protocol.rounds.slotted import Slotted

REPORT_S = 0.5
"""How often records are delivered. A kill costs at most this much of them."""


@dataclass(frozen=True)
class Part:
    """One agent's part in a run."""

    block: Block
    neighbours: list[str]
    loss: Arrays
    """The link model's parameters for the links out of this agent."""
    checkpoint: Checkpoint | None = None

    @property
    def name(self) -> str:
        return str(self.block.agents["name"][0])


class Feedback(Protocol):
    """Where an agent's costs come from."""

    async def gradient(self, round: int, x: Array, previous: Array) -> Array:
        """∇f [1, d] at this round's decision, or its estimate."""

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
    def __init__(self, part: Part, codec: Codec, endpoint: Endpoint, feedback: Feedback, sink: Sink) -> None:
        block = self._block = part.block
        self._learner = Learner(block)
        start = self._learner.start()
        at = part.checkpoint or Checkpoint.first(start)
        exchange = _exchange(part, codec, start.x.tobytes())
        exchange.restore(at.round, [row.tobytes() for row in at.heard], at.used_round.tolist())
        self.neighbourhood = Neighbourhood(
            part.name, part.neighbours, exchange, endpoint, codec.greeting_bytes, sink.warn
        )
        self._exchange = exchange
        self._state, self._heard = at.state, at.heard
        self._previous = at.previous
        self._recorder, self._feedback, self._sink = Recorder(feedback.values, at.previous), feedback, sink
        self._drops = block.design.links.drops(part.loss)
        self._dropped: dict[int, list[bool]] = {}
        # Every agent ends a batch at these multiples, which gives a resumed run a round with all checkpoints.
        self._stride = block.span
        if isinstance(pacing := block.design.pacing, SlottedPacing):
            self._stride = max(1, int(1000 * REPORT_S / pacing.period_ms))

    @property
    def round(self) -> int:
        """The round being played, or about to be."""
        return self._exchange.next_round

    async def play(self) -> None:
        """Play every remaining round. The neighbourhood must have been greeted."""
        feedback, sink = self._feedback, self._sink
        try:
            for round in range(self.round, self._block.design.rounds + 1):
                self._publish()
                gradient = await feedback.gradient(round, self._state.x, self._previous)
                await self.neighbourhood.settle()
                self._update(gradient)
                while sink.behind:
                    await sink.catch_up()
        finally:
            self.flush()
        self.neighbourhood.report_silence()

    def _publish(self) -> None:
        round = self._exchange.next_round
        if round not in self._dropped:
            rounds = next(spans(range(round, self._block.design.rounds + 1), self._block.span))
            self._dropped = dict(zip(rounds, self._drops(rounds).tolist(), strict=True))
        self.neighbourhood.publish(self._state.x.tobytes(), self._dropped[round])

    def _update(self, gradient: Array) -> None:
        held, used_round = self._exchange.take()
        self._heard = np.ndarray(self._heard.shape, buffer=held)
        unheard = np.equal(used_round, 0) if 0 in used_round else None
        self._recorder.add(self._state, used_round)
        self._previous = self._state.x
        self._state = self._learner.update(self._state, gradient, self._heard, unheard)
        if not (self._exchange.round % self._block.span and self._exchange.round % self._stride):
            self.flush()

    def flush(self) -> bool:
        """Deliver the finished rounds that have not been delivered yet. Returns whether there were any."""
        if not len(self._recorder):
            return False
        traffic = self.neighbourhood.take_traffic()
        self._sink.deliver(self._recorder.take(self.round, self._state, self._heard, traffic))
        return True


def _exchange(part: Part, codec: Codec, first_decision: bytes) -> Exchange:
    pacing = part.block.design.pacing
    if isinstance(pacing, SlottedPacing):
        return Slotted(codec, part.neighbours, first_decision, pacing.period_ms / 1000)
    assert isinstance(pacing, LockstepPacing)
    return Lockstep(codec, part.neighbours, first_decision, pacing.timeout_ms / 1000)
