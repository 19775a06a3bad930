"""Cholesky's method by tiles of whole agents, which skips the tiles that no edge fills."""

from collections.abc import Callable

import numpy as np

from saddlenet.core.arrays import Array

LEAST_WIDTH = 48
MOST_TILES = 12


def factored(matrix: Array, dimension: int) -> Callable[[Array], Array]:
    """A solver for this matrix, which is overwritten. Raises `LinAlgError` unless it is positive definite."""
    width = -(-max(LEAST_WIDTH, len(matrix) // MOST_TILES) // dimension) * dimension
    tiles = [slice(first, first + width) for first in range(0, len(matrix), width)]
    columns = []
    for k, tile in enumerate(tiles):
        inverse = np.linalg.inv(np.linalg.cholesky(matrix[tile, tile]))  # NumPy has no triangular solve.
        below = [(rows, matrix[rows, tile] @ inverse.T) for rows in tiles[k + 1 :] if matrix[rows, tile].any()]
        for count, (rows, left) in enumerate(below, start=1):
            for others, right in below[:count]:
                matrix[rows, others] -= left @ right.T
        columns.append((tile, inverse, below))

    def solve(side: Array) -> Array:
        x = side.copy()
        for tile, inverse, below in columns:
            x[tile] = inverse @ x[tile]
            for rows, factor in below:
                x[rows] -= factor @ x[tile]
        for tile, inverse, below in reversed(columns):
            x[tile] = (x[tile] - sum(x[rows] @ factor for rows, factor in below)) @ inverse
        return x

    return solve
