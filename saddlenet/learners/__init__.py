"""The update rules: the `[algorithm]` table."""

from saddlenet.core.settings import Kinds
from saddlenet.learners.base import Algorithm
from saddlenet.learners.saddle_point import SaddlePoint

ALGORITHMS: Kinds[Algorithm] = Kinds("algorithm", SaddlePoint)
