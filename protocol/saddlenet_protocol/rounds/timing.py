"""In which rounds messages are sent, and how much later they are used."""

from dataclasses import dataclass, field
from typing import Self

from saddlenet.core.randomness import agent_keys
from saddlenet.experiment.messages import Schedule
from saddlenet.experiment.plan import Block


@dataclass(frozen=True)
class Timing:
    lag: int = 0
    schedule: Schedule = field(default_factory=Schedule)
    seed: int = 0
    name: str = ""

    @classmethod
    def of(cls, block: Block) -> Self:
        design = block.design
        return cls(
            design.pacing.rounds_in_flight, design.messages.schedule(), design.seed, str(block.agents["name"][0])
        )

    @property
    def lead(self) -> int:
        """How many rounds more than usual an agent may be ahead of what a neighbour knows of it."""
        return self.lag + self.schedule.gap

    def phase(self, name: str) -> int:
        return self.schedule.phase(int(agent_keys(self.seed, [name])[0])) if self.schedule.thins else 0
