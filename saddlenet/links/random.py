"""Links that drop at random."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.randomness import ONCE, Chain, State, Stream
from saddlenet.core.settings import Setup
from saddlenet.graphs.network import Network
from saddlenet.links.base import Drops, Links


class Perfect(Links):
    """Nothing is dropped."""

    kind: Literal["perfect"] = "perfect"


class Fixed(Links):
    """Every link has the same drop probability."""

    kind: Literal["fixed"] = "fixed"
    drop: float = Field(ge=0, le=1, description="The drop probability, from 0 to 1.")

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        return {"drop": np.full(len(keys), self.drop)}


class Uniform(Links):
    """Each link's drop probability is drawn once, uniformly from 0 to `max`, as in the paper."""

    kind: Literal["uniform"] = "uniform"
    max: float = Field(0.4, ge=0, le=1, description="The largest drop probability, from 0 to 1.")

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        return {"drop": self.max * Stream(keys, "drop probability").uniform(ONCE)[0]}


class Bursty(Links):
    """The Gilbert–Elliott model: each link is in a good or a bad state, by a Markov chain of its own."""

    kind: Literal["bursty"] = "bursty"
    enter: float = Field(0.05, gt=0, le=1, description="The chance, each round, that a good link turns bad.")
    leave: float = Field(0.2, gt=0, le=1, description="The chance, each round, that a bad link recovers.")
    drop_good: float = Field(0.0, ge=0, le=1, description="The drop probability in the good state.")
    drop_bad: float = Field(1.0, ge=0, le=1, description="The drop probability in the bad state.")

    memoryless: ClassVar[bool] = False

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        bad = self.enter / (self.enter + self.leave)
        return {
            "drop": np.full(len(keys), bad * self.drop_bad + (1 - bad) * self.drop_good),
            "bad": Stream(keys, "first state").uniform(ONCE)[0] < bad,
        }

    def _draws(self, links: Arrays) -> Drops:
        turns, drops = Stream(links["key"], "state"), Stream(links["key"], "drops")

        def advance(start: State, rounds: range) -> tuple[State, Array]:
            (bad,), draws = start, turns.uniform(rounds)
            if_bad, states = draws >= self.leave, draws < self.enter
            for k in range(len(rounds)):
                np.copyto(states[k], if_bad[k], where=bad)
                bad = states[k]
            return (bad.copy(),), drops.uniform(rounds) < np.where(states, self.drop_bad, self.drop_good)

        return Chain(links, ["bad"], advance)
