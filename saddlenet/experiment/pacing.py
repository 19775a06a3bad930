"""When a round ends on a real network: the `[pacing]` table."""

from typing import Literal

from pydantic import Field

from saddlenet.core.settings import Kinds, Section


class Pacing(Section):
    pass


class LockstepPacing(Pacing):
    """A round ends when every neighbour has been heard from. Runs are as fast as possible, and reproducible."""

    kind: Literal["lockstep"] = "lockstep"
    timeout_ms: float = Field(5000, ge=10, le=3_600_000, description="How long a silent neighbour is waited for, once.")


PACINGS: Kinds[Pacing] = Kinds("pacing", LockstepPacing)
