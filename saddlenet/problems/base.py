from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.settings import Section, Setup
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network
from saddlenet.problems.dataset import Dataset

Terms = tuple[Array, ...]
"""The coefficients of costs. Each array is [n, ...] for one round, or [T, n, ...] for several."""

Source = Callable[[range], Terms]
Defaults = dict[str, Any]


class Problem(Section):
    """A family of costs f(x; terms), and the source of each agent's terms in each round."""

    quadratic: ClassVar[bool] = False
    """Whether the Hessian is the same everywhere, so that one Newton step finds the optimum."""
    smooth: ClassVar[bool] = True
    """Whether the cost is known to have no kinks."""
    remembers: ClassVar[bool] = False
    """Whether the cost depends on the agent's previous decision, which is then added as the last term."""

    @property
    def has_labels(self) -> bool:
        """Whether the rows' targets are labels."""
        return False

    @property
    def has_intercept(self) -> bool:
        """Whether the rows' last feature is always 1."""
        return False

    @property
    def withheld(self) -> str | None:
        """Why only the agents themselves know their costs, if that is so."""
        return None

    @property
    def gives_starts(self) -> bool:
        """Whether `prepare` gives first decisions that are the user's, and must not be moved."""
        return False

    @property
    def names(self) -> list[str] | None:
        """The agents, if the problem's settings name them."""
        return None

    def defaults(self, dataset: Dataset | None) -> Defaults:
        """Settings for `rounds` and the other tables, where the experiment leaves them out."""
        return {}

    def read_names(self, setup: Setup) -> list[str] | None:
        """The agents, if the problem's settings or a file that is no `Dataset` name them."""
        return self.names

    def read(self, setup: Setup) -> Dataset | None:
        """The problem's data, if it has any."""
        return None

    @abstractmethod
    def size(self, dataset: Dataset | None) -> int:
        """d, the number of coordinates in a decision."""

    def width(self, dimension: int) -> int:
        """About how many numbers one agent's terms hold in one round."""
        return dimension

    def prepare(self, setup: Setup, network: Network, keys: Array) -> Arrays:
        """The parameters of each agent, when costs are generated from the seed."""
        return {}

    @abstractmethod
    def source(self, agents: Arrays) -> Source:
        """The terms of any subset of the prepared agents."""

    def rows(self, agents: Arrays) -> Source | None:
        """If each cost is that of one row: the features [T, n, d], the target [T, n] and whether there is one."""
        return None

    @abstractmethod
    def value(self, x: Array, terms: Terms) -> Array:
        """f, as [..., n]."""

    @abstractmethod
    def gradient(self, x: Array, terms: Terms) -> Array:
        """∇f, as [..., n, d]."""

    def hessian(self, x: Array, terms: Terms) -> Array:
        """∇²f at `x` [n, d], summed over the rounds of `terms`, as [n, d, d]. Not needed with a `lower_bound`."""
        raise NotImplementedError

    def derivatives(self, x: Array, terms: Terms) -> tuple[Array, Array]:
        """∇f and ∇²f, each summed over the rounds."""
        return self.gradient(x, terms).sum(axis=0), self.hessian(x, terms)

    def steepest(self, center: Array, radius: float, terms: Terms) -> float | None:
        """The paper's G: a bound on ‖∇f‖ within a ball, for all of `terms`. None if it is not known."""
        return None

    def lower_bound(self, agents: Arrays, domain: Domain, rounds: int) -> Callable[[range], Array] | None:
        """For a problem in which fixed decisions make no sense, costs [T, n] to measure regret against."""
        return None
