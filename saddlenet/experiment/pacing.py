"""When a round ends on a real network: the `[pacing]` table."""

from typing import Literal

from pydantic import Field

from saddlenet.core.settings import Section


class Pacing(Section):
    """The state machine that each kind selects is in `saddlenet_protocol.rounds`."""

    @property
    def rounds_in_flight(self) -> int:
        return 0


class LockstepPacing(Pacing):
    """A round ends when every neighbour has been heard from. Runs are as fast as possible, and reproducible."""

    kind: Literal["lockstep"] = "lockstep"
    timeout_ms: float = Field(5000, ge=10, le=3_600_000, description="How long a silent neighbour is waited for, once.")
    lag: int | None = Field(None, ge=0, le=1000, description="Round t uses messages up to round t − lag.")

    @property
    def rounds_in_flight(self) -> int:
        return self.lag or 0


class SlottedPacing(Pacing):
    """One round each period, on each agent's own clock. What has not arrived by then is missing."""

    kind: Literal["slotted"] = "slotted"
    period_ms: float = Field(100, ge=1, le=86_400_000, description="The length of a round.")
