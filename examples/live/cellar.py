"""The cellar pays for every degree above the 12 °C of the ground."""

import asyncio
import json
from pathlib import Path

from saddlenet import Experiment
from saddlenet_agent import LiveAgent

HERE = Path(__file__).parent
EXPERIMENT, PEERS = Experiment.load(HERE / "experiment.toml"), json.loads((HERE / "peers.json").read_text())


def heating_bill(temperature: float) -> tuple[float, float]:
    """The bill, and its slope."""
    return 0.1 * (temperature - 12) ** 2, 0.2 * (temperature - 12)


async def main() -> None:
    async with LiveAgent("cellar", experiment=EXPERIMENT, peers=PEERS) as agent:
        async for turn in agent:
            bill, slope = heating_bill(turn.decision[0])
            turn.report(gradient=[slope], cost=bill)
    print(f"cellar {turn.decision[0]:.2f}")


asyncio.run(main())
