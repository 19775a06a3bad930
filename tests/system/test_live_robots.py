"""Eight robots as programs of their own, on a network that drops datagrams. One is killed midway."""

import itertools
import sys

import numpy as np
import pytest

from namespaces import needs_namespaces, private_network
from support import eventually

pytestmark = [pytest.mark.system, needs_namespaces]

ROBOT = """
import asyncio, sys
import numpy as np
from saddlenet import Experiment
from saddlenet_agent import LiveAgent

name, keys = sys.argv[1], {"stops_after": int(sys.argv[2])} if sys.argv[2:] else {}
experiment = Experiment({
    "rounds": 300,
    "problem": {"kind": "live", "dimension": 2, "agents": [*"01234567"]},
    "constraint": {"kind": "separation", "limit": 4.0, "always": True, "margin": 0.1, **keys},
    "domain": {"kind": "reach"},
    "pacing": {"kind": "slotted", "period_ms": 30},
})
angle, rng = int(name) * np.pi / 4, np.random.default_rng(int(name))
start = 40 * np.array([np.cos(angle), np.sin(angle)])

async def main():
    where = {"join": "127.0.0.1:7700", "bind": f"127.0.0.1:770{name}"}
    async with LiveAgent(name, experiment=experiment, start=start, **where) as agent:
        async for turn in agent:
            position = turn.decision + rng.uniform(-0.07, 0.07, 2)
            print("at", turn.round, *position, flush=True)
            turn.report(position + start, position=position)

asyncio.run(main())
"""


def path_of(robot):
    """Its true position in every round. It stays where it is in those that it did not play."""
    path = np.full((300, 2), np.nan)
    for _, round, *position in (line.split() for line in robot.output.split("\n")[:-1] if line.startswith("at ")):
        path[int(round) - 1 :] = list(map(float, position))
    return path


@pytest.mark.parametrize("stops_after", [(), (8,)], ids=["by default", "with stops_after"])
def test_none_comes_closer_than_the_limit(start, stops_after):
    with private_network(0) as (host, _):
        host.drop("meta l4proto udp numgen random mod 100 < 20")
        robots = [start(k, *stops_after, command=[*host.prefix, sys.executable, "-c", ROBOT]) for k in range(8)]
        eventually(lambda: np.linalg.norm(path_of(robots[3])[-1]) < 24, "robot 3 is under way")
        robots[3].kill()
        for robot in robots[:3] + robots[4:]:
            robot.ends_with(0)
    paths = [path_of(robot) for robot in robots]
    assert min(np.nanmin(np.linalg.norm(a - b, axis=1)) for a, b in itertools.combinations(paths, 2)) >= 4
    to_go = [np.linalg.norm(path[-1] + path[~np.isnan(path[:, 0])][0]) for path in paths[:3] + paths[4:]]
    # By default they stand still once they cannot tell where robot 3 is.
    assert np.median(to_go) < 1 if stops_after else 1 < np.median(to_go) < 70
