"""What a store must hold. It is committed with the rows, and every read is compared with it.

A checksum shows that a row is as it was written. The ledger shows that none is lost, whatever became of SQLite's
indexes and pages.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from saddlenet.core.arrays import Array

Stretches = dict[range, list[range]]
"""For blocks of agents, unbroken stretches of rounds in rising order."""


@dataclass
class Ledger:
    held: Stretches = field(default_factory=dict)
    longest: int = 1
    """The most rounds in one batch."""
    traffic: Counter[str] = field(default_factory=Counter)
    optimum: list[str] = field(default_factory=list)
    """The names of the optimum's arrays."""
    dropped: int = 0
    """The rounds up to this one live on only in totals. They still count as held."""

    def add(self, agents: range, rounds: range, traffic: Mapping[str, int] | None = None) -> None:
        """Each block's batches must come in order."""
        stretches = self.held.setdefault(agents, [])
        joins = stretches and stretches[-1].stop == rounds.start
        stretches.append(range(stretches.pop().start, rounds.stop) if joins else rounds)
        self.longest = max(self.longest, len(rounds))
        if traffic:
            self.traffic.update(traffic)

    def within(self, rounds: range) -> Stretches:
        return {agents: kept for agents, stretches in self.held.items() if (kept := list(_cut(stretches, rounds)))}

    def reached(self, agents: range) -> int:
        """The last round that is held of a block."""
        return self.held[agents][-1][-1] if agents in self.held else 0

    def anchor(self, agents: range) -> int:
        """A block's last round among those dropped. Its batch stays, for the checkpoint."""
        return max((each[-1] for each in _cut(self.held.get(agents, []), range(self.dropped + 1))), default=0)

    def gaps(self, blocks: Iterable[range], done: int) -> Stretches:
        """For each block that lacks some of the first `done` rounds, which."""
        every = [range(1, done + 1)]
        return {agents: lacking for agents in blocks if (lacking := without(every, self.held.get(agents, [])))}

    def to_json(self) -> dict[str, Any]:
        held = [[_ends(agents), *map(_ends, stretches)] for agents, stretches in self.held.items()]
        return vars(self) | {"held": held}

    @classmethod
    def from_json(cls, kept: dict[str, Any]) -> Self:
        held = {_between(agents): list(map(_between, stretches)) for agents, *stretches in kept["held"]}
        return cls(held, kept["longest"], Counter(kept["traffic"]), kept["optimum"], kept.get("dropped", 0))

    def to_array(self) -> Array:
        return np.frombuffer(json.dumps(self.to_json()).encode(), np.uint8)

    @classmethod
    def from_array(cls, kept: Array) -> Self:
        return cls.from_json(json.loads(kept.tobytes()))


def without(stretches: list[range], others: list[range]) -> list[range]:
    """The rounds of `stretches` that are in none of the `others`."""
    left = []
    for stretch in stretches:
        start = stretch.start
        for other in _cut(others, stretch):
            left.append(range(start, other.start))
            start = other.stop
        left.append(range(start, stretch.stop))
    return [stretch for stretch in left if stretch]


def unlisted(gaps: Stretches, names: list[str], missing: Mapping[str, list[list[int]]]) -> Stretches:
    """The gaps that a summary does not list as `missing`."""
    left = {
        agents: without(lacking, list(map(_between, missing.get(names[agents.start], []))))
        for agents, lacking in gaps.items()
    }
    return {agents: lacking for agents, lacking in left.items() if lacking}


def _cut(stretches: list[range], to: range) -> Iterator[range]:
    return filter(None, (range(max(each.start, to.start), min(each.stop, to.stop)) for each in stretches))


def _ends(numbers: range) -> list[int]:
    return [numbers[0], numbers[-1]]


def _between(ends: list[int]) -> range:
    return range(ends[0], ends[1] + 1)
