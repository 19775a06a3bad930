"""Named arrays, and their one encoding as bytes, which the wire and the run store share.

Shapes are written with T rounds, n agents, m directed links, e edges, d coordinates and K constraints
on each edge.
"""

import json
import math
import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]

_Item = TypeVar("_Item")
_LENGTH = struct.Struct("<I")
_MOST_INDEX_BYTES = 1 << 16
TINY = float(np.finfo(float).tiny)
_PLAIN_TYPE = re.compile(r"<[fiu]8|\|[bu]1|<U[1-9]\d{0,2}")

SHORT = 8
"""Up to this many coordinates are summed one by one. That is faster than a library call for each row."""


def total(x: Array) -> Array:
    """The sum over the last axis, which is kept with size one.

    Each row is summed alone and in a fixed order, so a block of any size gives the same bits.
    """
    if not 0 < x.shape[-1] <= SHORT:
        return dot(x, np.ones(x.shape[-1]), keepdims=True)
    result = x[..., :1]
    for k in range(1, x.shape[-1]):
        result = result + x[..., k : k + 1]
    return result


def dot(a: Array, b: Array, *, keepdims: bool = False) -> Array:
    """The inner product over the last axis, with the same bits in a block of any size."""
    product: Array = total(a * b) if 0 < a.shape[-1] <= SHORT else np.vecdot(a, b)[..., None]
    return product if keepdims else product[..., 0]


def norm(x: Array) -> Array:
    """Euclidean length over the last axis, which is kept with size one."""
    length: Array = np.sqrt(dot(x, x, keepdims=True))
    return length


def unit(x: Array) -> Array:
    """`x` scaled to length one. Zero stays zero, which is the subgradient of ‖x‖ that we use there."""
    scaled: Array = x / np.maximum(norm(x), TINY)
    return scaled


def take(arrays: Arrays, index: Array | slice) -> Arrays:
    """The same rows of every array."""
    return {name: array[index] for name, array in arrays.items()}


def nest(**groups: Mapping[str, _Item]) -> dict[str, _Item]:
    """Several groups as one, under names of the form `group.name`."""
    return {f"{group}.{name}": array for group, arrays in groups.items() for name, array in arrays.items()}


def group(arrays: Arrays, name: str) -> Arrays:
    """One of the groups that `nest` put together."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}


def spans(rounds: range, length: int) -> Iterator[range]:
    """Cut `rounds` after every multiple of `length`."""
    first = rounds.start
    while first < rounds.stop:
        stop = min(rounds.stop, first + length - (first - 1) % length)
        yield range(first, stop)
        first = stop


def pack(arrays: Mapping[str, Array]) -> bytes:
    """A length, a JSON list of `[name, type, shape]`, then each array's bytes in C order."""
    index = _index(tuple([(name, array.dtype, array.shape) for name, array in arrays.items()]))
    return b"".join([index, *[array.tobytes() for array in arrays.values()]])


def unpack(data: bytes) -> Arrays:
    """Read-only views of what `pack` wrote. Raises ValueError on anything else."""
    try:
        start = _LENGTH.size + _LENGTH.unpack_from(data)[0]
        layout, size = _layout(data[_LENGTH.size : start]) if start <= _MOST_INDEX_BYTES else ((), -1)
        if start + size != len(data) or size < 0:
            raise ValueError("damaged arrays: wrong length")
        return {name: np.ndarray(shape, kind, data, start + offset) for name, kind, shape, offset in layout}
    except (struct.error, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"damaged arrays: {error}") from error


# A run's batches come in few shapes, so both directions remember them.


@lru_cache(maxsize=512)
def _index(entries: tuple[tuple[str, np.dtype[Any], tuple[int, ...]], ...]) -> bytes:
    index = json.dumps([(name, kind.str, shape) for name, kind, shape in entries]).encode()
    index += b" " * (-(_LENGTH.size + len(index)) % 8)  # Keeps the numbers aligned.
    return _LENGTH.pack(len(index)) + index


@lru_cache(maxsize=512)
def _layout(index: bytes) -> tuple[Sequence[tuple[str, np.dtype[Any], tuple[int, ...], int]], int]:
    layout, size = [], 0
    for name, kind, shape in json.loads(index):
        whole = all(type(length) is int and length >= 0 for length in shape)
        if not (isinstance(name, str) and _PLAIN_TYPE.fullmatch(kind) and whole):
            raise ValueError(f"array {name!r} is not plain")
        layout.append((name, np.dtype(kind), tuple(shape), size))
        size += math.prod(shape) * np.dtype(kind).itemsize
    return layout, size


def differences(function: Callable[[Array], Array], x: Array, step: float) -> Array:
    """Central differences along the last axis of `x`, as a new last axis."""
    offsets = (np.eye(1, x.shape[-1], k)[0] * step for k in range(x.shape[-1]))
    return np.stack([(function(x + offset) - function(x - offset)) / (2 * step) for offset in offsets], axis=-1)
