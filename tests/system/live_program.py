"""live_program.py NAME OPTIONS: a live agent that prints, as JSON lines, whom it hears."""

import asyncio
import json
import sys
import time

from saddlenet import Experiment
from saddlenet_agent import LiveAgent

name, options = sys.argv[1], json.loads(sys.argv[2])
WISH = 0.4242424242424242
experiment = {
    "rounds": "endless",
    "problem": {"kind": "live", "dimension": 1},
    "algorithm": {"kind": "adaptive"},
    "pacing": {"kind": "slotted", "period_ms": 50},
}
if options.pop("clock_is_at_1970", False):
    time.time_ns, time.time = (lambda: 0), (lambda: 0.0)


async def main():
    async with LiveAgent(name, experiment=Experiment(experiment), **options) as agent:
        async for turn in agent:
            heard = sorted(other for other, each in turn.neighbours.items() if each.alive and each.age < 5)
            print(json.dumps({"round": turn.round, "heard": heard, "x": turn.decision[0]}), flush=True)
            turn.report(2 * (turn.decision - WISH))


asyncio.run(main())
