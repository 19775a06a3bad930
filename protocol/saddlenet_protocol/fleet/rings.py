"""Chooses each member's neighbours from the names alone.

Members stand on several rings, each in the order of another hash of their names, and a member's neighbours are those
on either side of it. So members with the same list agree on every edge, nobody has more than two for each ring, a
newcomer changes only the edges where it steps in, and three rings join n members within about log n hops.
"""

import hashlib
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from saddlenet.core.arrays import Array


def neighbours_on_rings(name: str, others: Collection[str], degree: int) -> set[str]:
    """At most `degree` of the others, rounded down to an even number. All, if there are no more than that."""
    if len(others) <= degree:
        return set(others)
    rings, names = max(1, degree // 2), list(others)
    ahead = _places(b"".join([_hash(other, rings) for other in names]), rings) - _places(_hash(name, rings), rings)
    return {names[k] for k in (*ahead.argmin(axis=0), *ahead.argmax(axis=0))}


def _places(hashes: bytes, rings: int) -> Array:
    return np.frombuffer(hashes, "<u8").reshape(-1, rings)


@lru_cache(1 << 15)
def _hash(name: str, rings: int) -> bytes:
    return hashlib.shake_128(name.encode()).digest(8 * rings)
