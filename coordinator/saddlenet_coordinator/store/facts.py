"""What is known about a run besides its plan and its records."""

from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["running", "complete", "degraded", "interrupted", "failed"]


@dataclass
class Facts:
    mode: Literal["run", "simulate"]
    status: Status = "running"
    rounds: int = 0
    """Rounds done so far by every agent that is still there."""
    round_seconds: float = 0.0
    run_id: str = ""
    """Names the run on the wire. It is no secret."""
    agents: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each role that was handed out: the `pid`, `host`, `port` and `life` of its latest holder."""
    recipe: dict[str, str | None] = field(default_factory=dict)
    """How the agents were launched, and where metrics were served."""
    turned_away: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def blocks(self, agents: int) -> list[range]:
        """The agents that share their batches."""
        return [range(agents)] if self.mode == "simulate" else [range(agent, agent + 1) for agent in range(agents)]
