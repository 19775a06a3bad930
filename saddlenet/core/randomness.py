"""Random numbers as a pure function of the seed, a purpose, an agent or link, and the round.

No generator has a position to keep in step. One agent alone, a simulator that holds every agent and a
process restarted at round 5,000 all draw the same numbers. NumPy's generators cannot draw for many keys
in one call, and may change their output between versions, which would stop a stored run from verifying.
So the numbers come from the SplitMix64 output function, applied to a key and a counter.
"""

import hashlib
import math
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

import numpy as np

from saddlenet.core.arrays import Array, Arrays, spans

ONCE = range(1)
"""Round 0, for what is drawn once for the whole run."""

State = tuple[Array, ...]
"""Where a chain stands. Each array has a row for each agent or link."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_Draws = TypeVar("_Draws")


def digest(text: str) -> int:
    """A stable 64-bit number for a piece of text."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def agent_keys(seed: int, names: Iterable[str]) -> Array:
    return np.array([digest(f"{seed}/{name}") for name in names], dtype=np.uint64)


def shared_key(seed: int) -> Array:
    """The key for what belongs to no one agent."""
    return np.array([digest(str(seed))], dtype=np.uint64)


def pair_keys(first: Array, second: Array) -> Array:
    """A key for each ordered pair of agent keys."""
    return _mix(_mix(first.copy()) + second)


def _mix(z: Array) -> Array:
    """Scramble `z` in place."""
    z ^= z >> 30
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> 27
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> 31
    return z


class Stream:
    """One purpose's draws for a set of keys. Every result has the shape `[rounds, keys, *shape]`."""

    def __init__(self, keys: Array, purpose: str) -> None:
        self._keys = _mix(keys ^ np.uint64(digest(purpose)))

    def uniform(self, rounds: range, *shape: int) -> Array:
        """Uniform on [0, 1)."""
        return (self._bits(rounds, shape) >> 11).view(np.int64) * 2.0**-53

    def normal(self, rounds: range, *shape: int) -> Array:
        """Standard normal, by the Box–Muller transform of the two halves of one draw."""
        bits = self._bits(rounds, shape)
        high, low = (bits >> 32).view(np.int64), (bits & 0xFFFFFFFF).view(np.int64)
        draws: Array = np.sqrt(-2 * np.log((high + 0.5) * 2.0**-32)) * np.cos(low * (math.pi * 2.0**-32))
        return draws

    def _bits(self, rounds: range, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape)
        counters = np.arange(rounds.start * size, rounds.stop * size, dtype=np.uint64) * _GOLDEN
        bits = _mix(counters.reshape(len(rounds), 1, size) + self._keys[:, None])
        return bits.reshape(len(rounds), len(self._keys), *shape)


class Bookmarked(dict[str, Array]):
    """A chain's parameters, with its state before some recent rounds. They change no draw, and only spare steps.

    `reach` is how many rounds before a checkpoint the chain is read again, when a run goes on from there.
    """

    def __init__(self, parameters: Arrays, bookmark: Arrays, reach: int = 0) -> None:
        super().__init__(parameters)
        self._reach = reach
        self.states: dict[int, State] = {}
        if bookmark:
            self.states[int(bookmark["round"])] = tuple(bookmark[str(k)] for k in range(len(bookmark) - 1))

    def note(self, round: int, state: State) -> None:
        self.states[round] = state
        oldest = self.latest(round - self._reach)
        self.states = {each: kept for each, kept in self.states.items() if each >= oldest}

    def latest(self, by: int) -> int:
        """The last round, up to this one, whose state is known."""
        return max((round for round in self.states if round <= by), default=1)

    def bookmark(self, next_round: int) -> Arrays:
        """What to keep, to go on from this round in another process. It is empty if no chain has got anywhere."""
        if (round := self.latest(next_round - self._reach)) == 1:
            return {}
        return {"round": np.array(round)} | {str(k): array for k, array in enumerate(self.states[round])}


class Chain(Generic[_Draws]):
    """Gives any rounds of a process in which each round depends on the one before.

    Its first state is the `parameters` with these `names`. `advance(state, rounds)` returns the next state and those
    rounds' draws. Reading on from the last call is cheap. Anything else steps there from the last state that is known.
    """

    def __init__(
        self, parameters: Arrays, names: Iterable[str], advance: Callable[[State, range], tuple[State, _Draws]]
    ) -> None:
        self._known = parameters if isinstance(parameters, Bookmarked) else Bookmarked({}, {})
        self._start = self._state = tuple(parameters[name] for name in names)
        self._advance = advance
        self._next = 1

    def __call__(self, rounds: range) -> _Draws:
        if not (known := self._known.latest(rounds.start)) <= self._next <= rounds.start:
            self._state, self._next = self._known.states.get(known, self._start), known
        for skipped in spans(range(self._next, rounds.start), max(len(rounds), 16)):
            self._state, _ = self._advance(self._state, skipped)
        self._known.note(rounds.start, self._state)
        self._state, draws = self._advance(self._state, rounds)
        self._next = rounds.stop
        return draws
