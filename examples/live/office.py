"""The office asks its occupant, who would like 24 °C, takes a moment to answer, and is not always sure."""

import asyncio
import json
import random
from pathlib import Path

from saddlenet import Experiment
from saddlenet_agent import LiveAgent

HERE = Path(__file__).parent
EXPERIMENT, PEERS = Experiment.load(HERE / "experiment.toml"), json.loads((HERE / "peers.json").read_text())


async def ask_occupant(temperature: float) -> float:
    await asyncio.sleep(0.002)
    return temperature - random.gauss(24, 0.5)


async def main() -> None:
    async with LiveAgent("office", experiment=EXPERIMENT, peers=PEERS) as agent:
        async for turn in agent:
            too_warm = await ask_occupant(turn.decision[0])
            turn.report(gradient=[2 * too_warm], cost=too_warm**2)
    print(f"office {turn.decision[0]:.2f}")


asyncio.run(main())
