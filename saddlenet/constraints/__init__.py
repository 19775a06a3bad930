"""What ties neighbours' decisions together: the `[constraint]` table."""

from saddlenet.constraints.base import Constraint
from saddlenet.constraints.entropy import RelativeEntropy
from saddlenet.constraints.proximity import Distance, SquaredDistance
from saddlenet.constraints.quadratic import Quadratic
from saddlenet.constraints.resources import Budget, Sinr
from saddlenet.constraints.separation import LogSeparation, Separation
from saddlenet.core.settings import Kinds

CONSTRAINTS: Kinds[Constraint] = Kinds(
    "constraint", SquaredDistance, Distance, Quadratic, Budget, Sinr, RelativeEntropy, Separation, LogSeparation
)
