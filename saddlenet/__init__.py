"""The mathematics of saddlenet: experiments, costs, constraints, learners, the simulator and scoring.

Only the names listed here are public.
"""

from saddlenet.core.errors import InputError, RunError
from saddlenet.custom.bases import Constraint, Cost, Domain, Learner
from saddlenet.experiment.model import Experiment
from saddlenet.learners.base import State, Surroundings

__all__ = ["Constraint", "Cost", "Domain", "Experiment", "InputError", "Learner", "RunError", "State", "Surroundings"]
