"""Pieces that several learners use in dealing with their constraints."""

import numpy as np

from saddlenet.core.arrays import TINY, Array, norm
from saddlenet.learners.interface import Inbox

PATIENCE = 20


def without_windup(before: Array, after: Array, inbox: Inbox) -> Array:
    """Multipliers that have not grown on a message more than PATIENCE rounds old.

    A neighbour that is cut off cannot give way, so they would grow against it without end.
    """
    return np.where(inbox.ages > PATIENCE, np.minimum(before, after), after)


def curvature(own: Array, other: Array, slope: Array, theirs: Array) -> Array:
    """L [m, K]: how much the constraint's gradient differs between a link's two ends, for each unit between them."""
    bend: Array = norm(slope - theirs)[..., 0] / (norm(own - other) + TINY)
    return bend
