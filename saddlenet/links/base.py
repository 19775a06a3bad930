from collections.abc import Callable
from typing import ClassVar

import numpy as np
from pydantic import Field

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.randomness import Stream, agent_keys, pair_keys
from saddlenet.core.settings import Section, Setup
from saddlenet.graphs.network import Network
from saddlenet.links.outages import Outage

Drops = Callable[[range], Array]
"""For some rounds, whether each link drops that round's decision: [T, m]."""


class Links(Section):
    """By default a link drops each decision independently, with its own probability `drop`."""

    outages: list[Outage] = Field([], max_length=1000, description="Rounds in which some links drop everything.")

    memoryless: ClassVar[bool] = True

    @property
    def independent(self) -> bool:
        """Whether a link's drops are independent from round to round, as the paper assumes."""
        return self.memoryless and not self.outages

    def prepare(self, setup: Setup, network: Network, rounds: int) -> Arrays:
        """The parameters of each link. They always include `key`, and `drop`, its long-run loss apart from outages."""
        agents = agent_keys(setup.seed, network.names)
        keys = pair_keys(agents[network.sender], agents[network.receiver])
        cuts = {"cut": np.column_stack([outage.links(network) for outage in self.outages])} if self.outages else {}
        return {"key": keys, **cuts, **self._parameters(setup, network, keys, rounds)}

    def drops(self, links: Arrays) -> Drops:
        """The drops of any subset of the prepared links."""
        draw = self._draws(links)

        def dropped(rounds: range) -> Array:
            drops = draw(rounds)
            for k, outage in enumerate(self.outages):
                start, stop = (max(0, round - rounds.start) for round in (outage.first, outage.last + 1))
                drops[start:stop] |= links["cut"][:, k]
            if 1 in rounds:
                drops[0] = False  # Round 1 goes over TCP.
            return drops

        return dropped

    def _parameters(self, setup: Setup, network: Network, keys: Array, rounds: int) -> Arrays:
        return {"drop": np.zeros(len(keys))}

    def _draws(self, links: Arrays) -> Drops:
        stream = Stream(links["key"], "drops")
        return lambda rounds: stream.uniform(rounds) < links["drop"]
