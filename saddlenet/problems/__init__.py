"""Each agent's stream of costs: the `[problem]` table."""

from saddlenet.core.settings import Kinds
from saddlenet.problems.base import Problem
from saddlenet.problems.field import FieldEstimation
from saddlenet.problems.qcqp import QCQP
from saddlenet.problems.regression import LeastSquares, Logistic
from saddlenet.problems.robots import Robots

PROBLEMS: Kinds[Problem] = Kinds("problem", QCQP, Logistic, LeastSquares, FieldEstimation, Robots)
