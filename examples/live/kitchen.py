"""The kitchen would like 21 °C, less whatever the oven adds."""

import asyncio
import json
import math
from pathlib import Path

from saddlenet import Experiment
from saddlenet_agent import LiveAgent

HERE = Path(__file__).parent
EXPERIMENT, PEERS = Experiment.load(HERE / "experiment.toml"), json.loads((HERE / "peers.json").read_text())


def oven(round: int) -> float:
    return 1 + math.sin(round / 5)


async def main() -> None:
    async with LiveAgent("kitchen", experiment=EXPERIMENT, peers=PEERS) as agent:
        async for turn in agent:
            too_warm = turn.decision[0] + oven(turn.round) - 21
            turn.report(gradient=[2 * too_warm], cost=too_warm**2)
    print(f"kitchen {turn.decision[0]:.2f}")


asyncio.run(main())
