"""When a round ends on a real network: the `[pacing]` table."""

from typing import Literal

from pydantic import Field

from saddlenet.core.settings import Section


class Pacing(Section):
    """The state machine that each kind selects is in `saddlenet_protocol.rounds`."""


class LockstepPacing(Pacing):
    """A round ends when every neighbour has been heard from. Runs are as fast as possible, and reproducible."""

    kind: Literal["lockstep"] = "lockstep"
    timeout_ms: float = Field(5000, ge=10, le=3_600_000, description="How long a silent neighbour is waited for, once.")


class SlottedPacing(Pacing):
    """One round each period, on each agent's own clock. What has not arrived by then is missing."""

    kind: Literal["slotted"] = "slotted"
    period_ms: float = Field(100, ge=1, le=86_400_000, description="The length of a round.")
