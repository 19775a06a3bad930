"""Times that come round again, such as months with no year. The file's order shows where the cycle starts.

`starts` marks the rows at which another agent's rows begin. The step onto such a row says nothing about time.
If it marks every row, the cycle starts where the calendar or the clock does.
"""

import numpy as np

from saddlenet.core.arrays import Array

_ORDERLY = 0.9
"""The share of steps that must go one way for a file to count as being in order."""


def starts_of(owners: Array) -> Array:
    """Only the first row, unless each owner's rows stand together."""
    starts = np.ones(len(owners), dtype=bool)
    starts[1:] = owners[1:] != owners[:-1]
    return starts if len(set(owners[starts].tolist())) == starts.sum() < len(owners) else np.arange(len(owners)) == 0


def is_in_order(ranks: Array, starts: Array) -> bool:
    """Whether the rows run from the oldest to the newest, or the other way."""
    steps = np.diff(ranks)[~starts[1:]]
    return bool(steps.size and ((steps >= 0).all() or (steps <= 0).all()))


def unwrapped(places: Array, period: int, starts: Array) -> Array:
    """Ranks in time, for places in a cycle from 0 to `period`."""
    seen, at = np.unique(places, return_inverse=True)
    if starts.all():
        return at
    count = len(seen)
    gaps = (seen - np.roll(seen, 1)) % period
    moves = ~starts[1:] & (at[1:] != at[:-1])
    before, after = at[:-1][moves], at[1:][moves]
    rising, falling = _possible_firsts(before, after, count), _possible_firsts(after, before, count)
    if not rising.any() and not falling.any() and (laps := _in_laps(at, count, starts)) is not None:
        return laps
    usual, close = np.arange(count) == 0, gaps > period / 2
    choices = (close & rising, usual & rising, close, rising, usual & falling, falling, usual)
    possible = next(choice for choice in choices if choice.any())
    ranks: Array = (at - np.where(possible, gaps, -1).argmax()) % count
    return ranks


def _possible_firsts(before: Array, after: Array, count: int) -> Array:
    """The places at which the cycle can start if each of these steps goes forward. No step passes over them."""
    passes = np.bincount(before + 1, minlength=count + 1) - np.bincount(after + 1, minlength=count + 1)
    possible: Array = passes.cumsum()[:count] + (after < before).sum() == 0
    return possible


def _in_laps(at: Array, count: int, starts: Array) -> Array | None:
    """Ranks for rows that go round more than once. None if they are in no order."""
    agent, slack = starts.cumsum() - 1, count // 8
    visits = (agent * count + at)[starts | (np.diff(at, prepend=-1) != 0)]
    if len(visits) < 20 and len(set(visits.tolist())) == len(visits):
        return None  # So few rows may go one way by chance.
    for way in (1, -1):
        steps = np.where(starts, 0, (way * np.diff(at, prepend=0) + slack) % count - slack)
        if ((steps > 0) & (steps <= count / 2)).sum() >= _ORDERLY * np.count_nonzero(steps):
            travelled = steps.cumsum()
            travelled -= travelled[starts][agent]
            # The agents' first rows are taken to be as close in time as they can be.
            firsts = np.unique(at[starts])
            earliest = firsts[((firsts - np.roll(firsts, 1)) % count).argmax()]
            moments = (at[starts][agent] - earliest) % count + way * travelled
            return np.unique(moments, return_inverse=True)[1]
    return None


def full_years(years: set[int], known: list[int]) -> dict[int, int]:
    """Centuries for two-digit years: the nearest to the `known` years, or else those that keep them closest."""
    if known:
        first = sorted(known)[len(known) // 2] - 50
    else:
        seen = sorted(years)
        first = max(zip(seen, seen[-1:] + seen, strict=False), key=lambda pair: (pair[0] - pair[1]) % 100, default=[0])[
            0
        ]
        first += 2000 if seen and first == seen[0] else 1900
    return {year: first + (year - first) % 100 for year in years}
