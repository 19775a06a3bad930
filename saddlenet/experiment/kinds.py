"""Every kind of every table. A new one is registered here. The first of each table is its default."""

from typing import Any

from saddlenet.constraints.entropy import RelativeEntropy
from saddlenet.constraints.formation import Formation
from saddlenet.constraints.none import NoConstraint
from saddlenet.constraints.proximity import Distance, SquaredDistance
from saddlenet.constraints.quadratic import Quadratic
from saddlenet.constraints.resources import Budget, Sinr
from saddlenet.constraints.separation import LogSeparation, Separation
from saddlenet.core.settings import Kinds
from saddlenet.custom.constraint import CustomConstraint
from saddlenet.custom.cost import CustomProblem
from saddlenet.custom.domain import CustomDomain
from saddlenet.custom.learner import CustomLearner
from saddlenet.domains.shapes import Ball, Box, Reach, Simplex, Unbounded
from saddlenet.experiment.pacing import LockstepPacing, SlottedPacing
from saddlenet.graphs.files import GraphFile
from saddlenet.graphs.generated import Complete, ErdosRenyi, Grid, Regular, Ring, Star
from saddlenet.graphs.spatial import Geometric, Nearest
from saddlenet.learners.adaptive import Adaptive
from saddlenet.learners.full_speed import FullSpeed
from saddlenet.learners.hierarchical.learner import Hierarchical
from saddlenet.learners.rivals.admm import Admm
from saddlenet.learners.rivals.diffusion import Diffusion
from saddlenet.learners.rivals.dual_exchange import DualExchange
from saddlenet.learners.rivals.exponential_penalty import ExponentialPenalty
from saddlenet.learners.rivals.virtual_queue import VirtualQueue
from saddlenet.learners.saddle_point import SaddlePoint
from saddlenet.links.measured import LinkTable, LossTrace
from saddlenet.links.random import Bursty, Fixed, Perfect, Uniform
from saddlenet.problems.field import FieldEstimation
from saddlenet.problems.live import Live
from saddlenet.problems.qcqp import QCQP
from saddlenet.problems.regression import LeastSquares, Logistic
from saddlenet.problems.robots import Robots

_TABLES: list[Kinds[Any]] = [
    Kinds("problem", QCQP, Logistic, LeastSquares, FieldEstimation, Robots, CustomProblem, Live),
    Kinds("graph", ErdosRenyi, Ring, Grid, Star, Complete, Regular, Geometric, Nearest, GraphFile),
    Kinds(
        "constraint",
        SquaredDistance,
        Distance,
        Formation,
        Quadratic,
        Budget,
        Sinr,
        RelativeEntropy,
        Separation,
        LogSeparation,
        NoConstraint,
        CustomConstraint,
    ),
    Kinds("domain", Ball, Box, Simplex, Reach, Unbounded, CustomDomain),
    Kinds(
        "algorithm",
        SaddlePoint,
        Adaptive,
        Hierarchical,
        FullSpeed,
        DualExchange,
        VirtualQueue,
        ExponentialPenalty,
        Admm,
        Diffusion,
        CustomLearner,
    ),
    Kinds("links", Perfect, Fixed, Uniform, LinkTable, Bursty, LossTrace),
    Kinds("pacing", LockstepPacing, SlottedPacing),
]
TABLES = {kinds.table: kinds for kinds in _TABLES}
