"""The classes to subclass for a cost, constraint, domain or learner of your own.

An experiment takes one or its instance, or names it as `class = "module:Name"` in a table with `kind = "custom"`.
Its `options`, if any, are passed to the constructor. Every method must be a pure function of its arguments,
because `verify` and the optimum in hindsight call it again. Vectors are one-dimensional NumPy arrays.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from numpy.typing import ArrayLike

from saddlenet.core.arrays import Array
from saddlenet.learners.interface import Rule, Surroundings


class Cost(ABC):
    dimension: int
    """The number of coordinates in a decision."""

    @abstractmethod
    def value(self, x: Array, agent: str, round: int) -> float:
        """An agent's cost in a round, counted from 1. It should be convex in `x`."""

    def gradient(self, x: Array, agent: str, round: int) -> ArrayLike:
        """Leave this out, and the cost runs with bandit feedback."""
        raise NotImplementedError


class Constraint(ABC):
    """g(x, y) ≤ 0 between neighbours. It must be symmetric: g(x, y) = g(y, x)."""

    count: int = 1
    """With K constraints on each edge, `value` gives K numbers and `gradient` K vectors."""
    convex: bool = True
    lipschitz: float | None = None
    """For `always`: an L such that |g(x, y) − g(x, z)| ≤ L ‖y − z‖ throughout the domain. It is taken on trust."""

    @abstractmethod
    def value(self, x: Array, y: Array) -> ArrayLike: ...

    @abstractmethod
    def gradient(self, x: Array, y: Array) -> ArrayLike:
        """With respect to `x`."""


class Domain(ABC):
    """A closed convex set."""

    center: ArrayLike = 0.0
    outer_radius: float
    """The radius of a ball about the centre that holds the set."""
    inner_radius: float = 0.0
    """The radius of a ball about the centre that lies in the set. Bandit feedback needs one."""

    @abstractmethod
    def project(self, x: Array) -> ArrayLike:
        """The nearest point of the set."""


class State(NamedTuple):
    """The state as the short form of a learner sees it."""

    x: Array
    """Decisions, [n, d]."""
    duals: Array
    """Multipliers λ, [m, K]."""
    memory: Array
    """Whatever else it keeps for each agent, [n, memory_size]. It starts at zero."""


class Learner(Rule, ABC):
    """An update rule. It steps a block of agents at once: one in a daemon, and all in a simulation.

    Define `learn`, and `declare` and `observe` if you need them, as `Rule` describes. A learner that sends only
    its decision may instead define the short form, `update`. Then none of those three is called.
    """

    memory_size: int = 0
    """For the short form: the numbers that it keeps for each agent in `State.memory`."""

    def update(self, state: State, gradient: Array, heard: Array, world: Surroundings) -> State:
        """One round. `gradient` is [n, d], and `heard` [m, d] is each link's last decision. Return new arrays."""
        raise NotImplementedError
