"""The mathematics of saddlenet: experiments, costs, constraints, learners, the simulator and scoring.

Only the names listed here are public.
"""

from saddlenet.core.errors import InputError, RunError
from saddlenet.experiment.model import Experiment

__all__ = ["Experiment", "InputError", "RunError"]
