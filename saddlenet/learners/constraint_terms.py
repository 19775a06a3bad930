"""Pieces that several learners use in dealing with their constraints."""

import numpy as np

from saddlenet.core.arrays import TINY, Array, norm
from saddlenet.learners.interface import Inbox

PATIENCE = 20


def without_windup(before: Array, after: Array, inbox: Inbox, delay: int) -> Array:
    """Multipliers that have not grown on a message that is long overdue.

    A neighbour that is cut off cannot give way, so they would grow against it without end. Where messages are
    old by design, a fixed patience would stop them from growing at all, so it stretches with the `delay`.
    """
    return np.where(inbox.ages > PATIENCE + 4 * delay, np.minimum(before, after), after)


def curvature(own: Array, other: Array, slope: Array, theirs: Array) -> Array:
    """L [m, K]: how much the constraint's gradient differs between a link's two ends, for each unit between them."""
    bend: Array = norm(slope - theirs)[..., 0] / (norm(own - other) + TINY)
    return bend
