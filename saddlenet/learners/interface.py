"""What a learner is: pure functions over a block of n agents and the m links into them.

Built-in learners and users' learners have this one interface. A round goes:

1. Each agent plays its decision, and gets its feedback.
2. `observe`, if the learner has it, changes the state from that feedback alone.
3. Each agent sends its message: the decision, and whatever arrays are declared as sent.
4. `learn` changes the state from the feedback and the `Inbox`.

The state is a dictionary of float arrays. It always has the decisions `x` [n, d] and the multipliers
`duals` [m, K], which are recorded in every round. What else is declared is stored only in checkpoints.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import listing
from saddlenet.domains.base import Domain

Ranges = Mapping[str, tuple[float, float]]


class Declared:
    """One array of the state. It starts at zero, and `shape` is that of one agent's or one link's row."""

    def __init__(self, *shape: int, sent: bool = False) -> None:
        self.shape, self.sent, self.summed = shape, sent, False


class ByAgent(Declared):
    """An array [n, *shape]. If `sent`, an agent's row goes to all its neighbours, who keep the last one.

    If `summed`, it is sent too, but the inbox gives each agent only the sum of the rows that have newly
    arrived. Nothing is kept for each link, which suits a large array that is to be averaged.
    """

    def __init__(self, *shape: int, sent: bool = False, summed: bool = False) -> None:
        super().__init__(*shape, sent=sent or summed)
        self.summed = summed


class ByLink(Declared):
    """An array [m, *shape]: what an agent keeps about each neighbour. If `sent`, each row goes to that neighbour."""


class Rows(NamedTuple):
    """The feedback of a learner that sets `needs_rows`. An agent with no row in this round has zeros."""

    features: Array
    """[n, d]"""
    target: Array
    """[n, 1]. Labels are 0 and 1."""
    present: Array
    """[n, 1]: 1 where there is a row, and otherwise 0."""


class Inbox:
    """The last message on each link. `inbox[name]` is a sent array: [m, ...], or if it is summed [n, ...]."""

    __slots__ = ("_parts", "_used", "_used_before", "round", "unheard", "x")

    def __init__(
        self, round: Any, used: Array, used_before: Array, x: Array, parts: Arrays, unheard: Array | None = None
    ) -> None:
        self.round = round
        """This round, from 1."""
        self.x = x
        """The senders' decisions, [m, d]."""
        self.unheard = unheard
        """None, or [m, 1]: the links that have never delivered. Prefer `heard`."""
        self._used, self._used_before, self._parts = used, used_before, parts

    def __getitem__(self, name: str) -> Array:
        if name not in self._parts:
            held = listing(list(self._parts)) or "only the decisions"
            raise KeyError(f"{name} is not in the inbox, which has {held}: declare it with sent=True")
        return self._parts[name]

    @property
    def heard(self) -> Array:
        """[m, 1]: whether the link has ever delivered. If not, its numbers are zero."""
        return np.ones((len(self.x), 1), dtype=bool) if self.unheard is None else ~self.unheard

    @property
    def ages(self) -> Array:
        """[m, 1]: each message's age in rounds. Zero is this round's, and a link never heard has infinity."""
        ages: Array = self.round - self._used[:, None]
        return ages if self.unheard is None else np.where(self.unheard, np.inf, ages)

    @property
    def new(self) -> Array:
        """[m, 1]: whether this is the first round in which the message is seen."""
        return (self._used > self._used_before)[:, None]

    def copy(self) -> "Inbox":
        parts = {name: part.copy() for name, part in self._parts.items()}
        return Inbox(self.round, self._used, self._used_before, self.x.copy(), parts, self.unheard)


def _absent(*arguments: object) -> Any:
    raise NotImplementedError("these surroundings were made without this function")


@dataclass(frozen=True, slots=True)
class Surroundings:
    """All that a learner knows besides its state and this round's input. It holds no cost.

    A link that has never delivered constrains nothing: its g and its slopes are zero.
    """

    rounds: int
    """The horizon T."""
    domain: Domain
    receiver: Array
    """The agent into which each link runs, [m]."""
    constraints: Callable[[Array, Array], tuple[Array, Array]]
    """From decisions [n, d] and what each link last heard [m, d], to g [m, K] and ∇ₓg [m, K, d]."""
    weighted_sum: Callable[[Array, Array], Array]
    """From weights [m, K] and vectors [m, K, d], to each agent's sum over its links [n, d]."""
    their_slopes: Callable[[Array, Array], Array]
    """Like `constraints`, to the gradient [m, K, d] with the two ends exchanged."""
    mean_over_links: Callable[[Array], Array]
    """From numbers [m, K], to each agent's mean [n, 1]."""
    sum_over_links: Callable[[Array], Array] = _absent
    """From any array [m, ...], to each agent's sum [n, ...]."""
    nearest_pair: Callable[[Array, Array], Array] = _absent
    """From a point for each link's receiver and sender [m, d], to the receiver's half of the nearest pair with
    g ≤ 0. Only the distance, quadratic, budget and SINR constraints have it."""
    agents: int = 1
    """The number of agents in the whole run."""
    labels: bool = False
    """Whether the rows' targets are labels."""
    table_moments: tuple[Array, Array, Array] | None = None
    """For a learner of rows that come from a table. Over each agent's whole table: the count [n, 1], and each
    feature's sum and sum of squares. They hold no target."""
    delay: int = 0
    """The most rounds by which `messages.share` and `pacing.lag` age a message, before any loss."""
    speed: float | None = None
    """With `constraint.always`, the longest move in one round. Longer ones are shortened after `learn`."""


class Rule:
    """The methods of a learner. Each returns the arrays of the state that it changes, as new arrays."""

    needs_rows: ClassVar[bool] = False
    """Whether the feedback is `Rows`. Otherwise it is the gradient [n, d], or its estimate from two values."""
    tuning: ClassVar[Ranges] = {}
    """For `compare`: the settings worth tuning, each with its least and greatest value."""

    def declare(self, dimension: int, constraints: int) -> Mapping[str, Declared]:
        """The state's arrays besides `x` and `duals`, given d and K. Declare `duals` only to have it sent."""
        return {}

    def observe(self, state: Arrays, feedback: Any, world: Surroundings) -> Arrays:
        """Define this if the message depends on this round's feedback. It cannot change `x`, which was played."""
        return {}

    def learn(self, state: Arrays, feedback: Any, inbox: Inbox, world: Surroundings) -> Arrays:
        """End the round."""
        raise NotImplementedError
