"""The mathematics of saddlenet: experiments, costs, constraints, learners, the simulator and scoring.

Only the names listed here are public.
"""

from saddlenet.checks.learner import check_learner
from saddlenet.core.errors import InputError, RunError
from saddlenet.custom.bases import Constraint, Cost, Domain, Learner, State
from saddlenet.experiment.model import Experiment
from saddlenet.learners.interface import ByAgent, ByLink, Inbox, Rows, Surroundings

__all__ = [
    "ByAgent",
    "ByLink",
    "Constraint",
    "Cost",
    "Domain",
    "Experiment",
    "Inbox",
    "InputError",
    "Learner",
    "Rows",
    "RunError",
    "State",
    "Surroundings",
    "check_learner",
]
