"""One agent's rounds: a learner, its neighbourhood and its records."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array, Arrays, spans
from saddlenet.engine.learner import Learner
from saddlenet.engine.records import Batch, Checkpoint
from saddlenet.experiment.pacing import LockstepPacing, SlottedPacing
from saddlenet.experiment.plan import Block
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.neighbourhood import Neighbourhood
from saddlenet_agent.play.recorder import CostValues, Recorder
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


class Player:
    """Each round is `publish`, then `await finish(gradient)` with the feedback on the decision `x`."""

    def __init__(
        self,
        part: Part,
        codec: Codec,
        endpoint: Endpoint,
        *,
        cost_values: CostValues,
        deliver: Callable[[Batch], None],
        warn: Callable[[str], None],
    ) -> None:
        block = self._block = part.block
        self._learner = Learner(block)
        start = self._learner.start()
        at = part.checkpoint or Checkpoint.first(start)
        exchange = _exchange(part, codec, start.x.tobytes())
        exchange.restore(at.round, [row.tobytes() for row in at.heard], at.used_round.tolist())
        self.neighbourhood = Neighbourhood(part.name, part.neighbours, exchange, endpoint, codec.greeting_bytes, warn)
        self._exchange = exchange
        self._state, self._heard = at.state, at.heard
        self.previous = at.previous
        """The last round's decision."""
        self._recorder, self._deliver = Recorder(cost_values, at.previous), deliver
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

    @property
    def x(self) -> Array:
        """This round's decision, [1, d]."""
        return self._state.x

    def publish(self) -> None:
        """Send this round's decision."""
        round = self._exchange.next_round
        if round not in self._dropped:
            rounds = next(spans(range(round, self._block.design.rounds + 1), self._block.span))
            self._dropped = dict(zip(rounds, self._drops(rounds).tolist(), strict=True))
        self.neighbourhood.publish(self._state.x.tobytes(), self._dropped[round])

    async def finish(self, gradient: Array) -> None:
        """Wait for the neighbours as the pacing says, and update."""
        await self.neighbourhood.settle()
        held, used_round = self._exchange.take()
        self._heard = np.ndarray(self._heard.shape, buffer=held)
        unheard = np.equal(used_round, 0) if 0 in used_round else None
        self._recorder.add(self._state, used_round)
        self.previous = self._state.x
        self._state = self._learner.update(self._state, gradient, self._heard, unheard)
        if not (self._exchange.round % self._block.span and self._exchange.round % self._stride):
            self.flush()

    def flush(self) -> bool:
        """Deliver the finished rounds that have not been delivered yet. Returns whether there were any."""
        if not len(self._recorder):
            return False
        traffic = self.neighbourhood.take_traffic()
        self._deliver(self._recorder.take(self.round, self._state, self._heard, traffic))
        return True


def _exchange(part: Part, codec: Codec, first_decision: bytes) -> Exchange:
    pacing = part.block.design.pacing
    if isinstance(pacing, SlottedPacing):
        return Slotted(codec, part.neighbours, first_decision, pacing.period_ms / 1000)
    assert isinstance(pacing, LockstepPacing)
    return Lockstep(codec, part.neighbours, first_decision, pacing.timeout_ms / 1000)
