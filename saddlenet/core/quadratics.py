"""Convex quadratic inequalities: the form in which constraints and domains go to the interior-point method."""

from typing import NamedTuple

import numpy as np

from saddlenet.core.arrays import Array


class Quadratics(NamedTuple):
    """½‖root · z + shift‖² + slope · z + constant ≤ 0, K times for each of m points z with w coordinates.

    A point is an agent's decision, or those of an edge's two ends, joined. The first axis may have size one for all.
    """

    root: Array
    """[m, r, w]"""
    shift: Array
    """[m, r]"""
    slope: Array
    """[m, K, w]"""
    constant: Array
    """[m, K]"""


def linear(slope: Array, constant: Array) -> Quadratics:
    return Quadratics(np.zeros((1, 0, slope.shape[2])), np.zeros((1, 0)), slope, constant)


def within(radius: Array, matrix: Array, center: Array) -> Quadratics:
    """‖matrix · z − center‖ ≤ radius [m, 1], scaled so that near the boundary the value is the distance from it."""
    scale = radius**-0.5
    return Quadratics(scale[..., None] * matrix, -scale * center, np.zeros((1, 1, matrix.shape[1])), -radius / 2)
