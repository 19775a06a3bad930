"""One round as the user's program sees it, and the hand-over between that program and the player."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet.experiment.plan import Block
from saddlenet_agent.play.neighbour import Neighbour


class Turn:
    """Act on `decision`, or under bandit feedback measure the cost at both `probes`. Then call `report`."""

    def __init__(
        self,
        round: int,
        decision: Array,
        probes: tuple[Array, Array] | None,
        needs_row: bool = False,
        neighbours: Mapping[str, Neighbour] | None = None,
    ) -> None:
        self.round = round
        self.decision = decision
        self._neighbours = neighbours or {}
        self._position: Array | None = None
        self._probes, self._needs_row = probes, needs_row
        self._answer: asyncio.Future[tuple[Array, float]] = asyncio.get_running_loop().create_future()

    @property
    def probes(self) -> tuple[Array, Array]:
        if self._probes is None:
            raise InputError('only bandit feedback has probes. Set algorithm.feedback = "bandit", or use `decision`.')
        return self._probes

    @property
    def neighbours(self) -> Mapping[str, Neighbour]:
        """How each neighbour is, by name. It also has anyone who has lately tried in vain to be one."""
        return self._neighbours

    def report(
        self,
        gradient: ArrayLike | None = None,
        *,
        values: Sequence[float] | None = None,
        cost: float | None = None,
        features: ArrayLike | None = None,
        target: float | None = None,
        position: ArrayLike | None = None,
    ) -> None:
        """Give the cost's `gradient` at the decision, or its `values` at the two probes.

        To a learner that reads rows, give `features` and `target` instead, or nothing if this round has no row.
        `cost` is only recorded. Under bandit feedback it defaults to the mean of the values. Under
        `constraint.always`, `position` is where the agent really is: see docs/always.md.
        """
        given = {"gradient": gradient, "values": values, "features": features, "target": target}
        if not self._needs_row:
            numbers = self._numbers(given, {"values": 2} if self._probes else {"gradient": self.decision.size})
        elif any(part is not None for part in given.values()):
            numbers = np.append(self._numbers(given, {"features": self.decision.size, "target": 1}), 1.0)
        else:
            numbers = np.zeros(self.decision.size + 2)
        if cost is not None and np.size(cost) != 1:
            raise InputError(f"round {self.round}: `cost` must be one number, not {cost!r}.")
        if position is not None:
            self._position = self._numbers({"position": position}, {"position": self.decision.size})
        if self._answer.cancelled():  # The run has been stopped.
            return
        if self._answer.done():
            raise InputError(f"round {self.round} was already reported. Report once in each turn.")
        known = numbers.mean() if self._probes is not None else np.nan
        self._answer.set_result((numbers, float(known if cost is None else np.ravel(cost)[0])))

    def _numbers(self, given: dict[str, Any], sizes: dict[str, int]) -> Array:
        """The arguments that `sizes` names, end to end. No other may be given."""
        idle, parts = any(part is not None for name, part in given.items() if name not in sizes), []
        for name, size in sizes.items():
            try:
                parts.append(np.array(given[name], dtype=float).ravel())
            except (TypeError, ValueError):
                parts.append(np.empty(0))
            if idle or parts[-1].size != size or not np.isfinite(parts[-1]).all():
                wanted = " and ".join(f"`{each}`" for each in sizes)
                raise InputError(
                    f"round {self.round}: report {wanted} alone, with `{name}` as {size} finite number(s), "
                    f"not {given[name]!r}."
                )
        return np.concatenate(parts)


def is_answered(turn: Turn) -> bool:
    return turn._answer.done()


class ProgramFeedback:
    """The player's feedback: it puts each round before the program, and waits for the report."""

    def __init__(
        self, block: Block, turns: asyncio.Queue[Turn], neighbours: Callable[[], Mapping[str, Neighbour]]
    ) -> None:
        self._bandit, self._dimension, self._turns = block.bandit(), block.dimension, turns
        self._needs_rows = block.design.algorithm.needs_rows
        self._neighbours = neighbours
        self._costs: list[float] = []
        self._name, self._constraint = str(block.agents["name"][0]), block.design.constraint
        self.strayed_to: Array | None = None
        """The position that was last reported, if it lies beyond the margin."""

    async def packed_feedback(self, round: int, state: bytes, previous: bytes) -> bytes:
        feedback, cost = await self.ask(round, np.frombuffer(state, count=self._dimension))
        self._costs.append(cost)
        return feedback

    async def ask(self, round: int, x: Array) -> tuple[bytes, float]:
        """The feedback, packed, and the cost."""
        bandit = self._bandit
        direction = bandit.directions(range(round, round + 1))[0, 0] if bandit else x
        turn = Turn(
            round, x.copy(), bandit.probes(x, direction) if bandit else None, self._needs_rows, self._neighbours()
        )
        await self._turns.put(turn)
        numbers, cost = await turn._answer
        self._note(turn._position, x, round)
        return (bandit.estimate(numbers[0], numbers[1], direction) if bandit else numbers).tobytes(), cost

    def _note(self, position: Array | None, x: Array, round: int) -> None:
        margin, gap = self._constraint.margin or 0.0, 0.0 if position is None else np.linalg.norm(position - x)
        has_strayed = self._constraint.always and gap > margin + 1e-9
        if has_strayed and self.strayed_to is None:
            log.warning(
                "agent %r is %.3g from its decision in round %d, and the guarantee allows constraint.margin = %g. "
                "Raise the margin, or lower the speed.",
                *(self._name, gap, round, margin),
            )
        self.strayed_to = position if has_strayed else None

    def values(self, rounds: range, decisions: Array, previous: Array) -> Array:
        costs, self._costs = self._costs[: len(rounds)], self._costs[len(rounds) :]
        return np.array(costs)[:, None]
