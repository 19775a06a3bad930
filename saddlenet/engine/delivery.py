"""Carries the parts of messages across a whole network, for the simulator and the verifier."""

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.engine.link_sums import LinkSums
from saddlenet.experiment.plan import Plan


class Delivery:
    def __init__(self, plan: Plan, sums: LinkSums) -> None:
        layout, network, self._sums = plan.layout, plan.network, sums
        self._rows = {name: network.reverse if layout.by_link(name) else network.sender for name in layout.parts}
        self._summed = set(layout.summed)

    def deliver(self, parts: Arrays, sent: Arrays, links: Array) -> Arrays:
        """The inbox's `parts` once these links have brought their messages from the senders' state `sent`.

        Where `parts` already has sums, they are added to.
        """
        after = {}
        for name, rows in self._rows.items():
            if name in self._summed:
                sums = self._sums.of_some(links, sent[name], rows[links])
                after[name] = parts[name] + sums if name in parts else sums
            else:
                after[name] = parts[name].copy()
                after[name][links] = sent[name][rows[links]]
        return after

    def kept(self, parts: Arrays) -> Arrays:
        """What is left of an inbox's parts for the next round."""
        return {name: parts[name] for name in self._rows if name not in self._summed}


def arrivals(used_round: Array, used_before: Array) -> Array:
    """The links that have a new message."""
    return np.flatnonzero(used_round > used_before)
