"""What `constraint.always` asks of a live agent besides the filter: to check each meeting, and where it really is."""

import numpy as np

from saddlenet.always.filter import Filter, form_for
from saddlenet.core.arrays import Array, norm
from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet.engine.stepper import never_heard, surroundings
from saddlenet.learners.interface import Inbox
from saddlenet_agent.fleet.learning import Learning

TOLERANCE = 1e-9


class Always:
    def __init__(self, name: str, learning: Learning, *, restored: bool) -> None:
        self._name, self._learning, self._met = name, learning, set[str]()
        self._first = set() if restored else set(learning.neighbours)
        """Those who were there before this agent. It stands still until it has heard them all."""

    def end_round(self, round: int, played: Array, heard: bytes, used: list[int], strayed_to: Array | None) -> None:
        """If the agent has strayed from its decision, the next one goes back towards it, as far as is safe."""
        learning, block, rounds = self._learning, self._learning.block, np.array(used, dtype=float)
        decisions = np.frombuffer(heard).reshape(len(used), block.layout.message_size)[:, : block.dimension]
        self._check_meetings(played, decisions, used)
        if strayed_to is not None:
            inbox = Inbox(round, rounds, rounds, decisions, {}, never_heard(rounds))
            x = Filter(block, surroundings(block))(played[None], strayed_to[None], inbox).tobytes()
            learning.state = x + learning.state[len(x) :]

    def _check_meetings(self, x: Array, heard: Array, used: list[int]) -> None:
        neighbours = self._learning.neighbours
        self._met &= set(neighbours)
        new = [k for k, other in enumerate(neighbours) if used[k] and other not in self._met]
        if not new:
            return
        doubt = -self._learning.block.design.messages.rounding_error(norm(heard))
        excess = form_for(self._learning.block).excess(np.broadcast_to(x, heard.shape), heard, doubt)[0].max(axis=1)
        for k in new:
            self._met.add(other := neighbours[k])
            if excess[k] > TOLERANCE:
                broken = f"agents {self._name!r} and {other!r} break the constraint at the start, by {excess[k]:.3g}"
                if other in self._first:
                    raise InputError(f"{broken}. Move one, and give its `start`.")
                log.warning("%s. Until it holds, they make no move that could make it worse.", broken)
            self._first.discard(other)
