"""How often agents report and the coordinator commits. Both slow down as a fleet grows, so that the load does not."""

import math
from dataclasses import dataclass
from typing import Self

from saddlenet.core import limits
from saddlenet.experiment.pacing import SlottedPacing
from saddlenet.experiment.plan import Plan
from saddlenet_protocol.control import REPORT_S

BATCHES_PER_S = 2000
"""What a large fleet is asked to send. The coordinator pays for each batch, and little for its size."""

TICK_S = 0.2
SILENCE_S = 10.0


@dataclass(frozen=True)
class Cadence:
    report_s: float
    span: int
    """Every batch ends at or before the next multiple of this round, so every agent has a checkpoint there."""

    @classmethod
    def of(cls, plan: Plan, mode: str) -> Self:
        report_s, pacing = plan.fleet / BATCHES_PER_S, plan.design.pacing
        if mode == "simulate" or report_s <= REPORT_S:
            return cls(REPORT_S, plan.span)
        span = min(limits.SPAN_ROUNDS, plan.span * math.ceil(report_s / REPORT_S))
        slots = max(1, int(1000 * report_s / pacing.period_ms)) if isinstance(pacing, SlottedPacing) else span
        return cls(report_s, span - span % min(slots, span))

    @property
    def tick_s(self) -> float:
        """How often records are committed and acknowledged, which takes a look at every role."""
        return TICK_S * self.report_s / REPORT_S

    @property
    def silence_s(self) -> float:
        """An agent that sends no heartbeat for this long has lost its role."""
        return max(SILENCE_S, 4 * self.report_s)

    def last_cut(self, round: int) -> int:
        """The last round, up to this one, with which a batch of every agent ends."""
        return max(0, round - round % self.span)
