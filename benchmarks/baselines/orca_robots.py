"""Robots that steer by ORCA, each from what it has heard. It needs pyrvo and nothing else.

It reads a case as JSON, and writes every round's positions until all have arrived.
"""

import json
import math
import random
import sys

from pyrvo import RVOSimulator

NUDGE, RIGHT = 0.05, 0.5
"""ORCA stalls in a symmetric crowd. So the preferred velocity has a little noise, and bears right, as ours do."""


def preferred(place, goal, reach, rng):
    distance, angle = math.dist(place, goal), rng.uniform(0, 2 * math.pi)
    share, nudge = reach / max(distance, reach), NUDGE * min(distance, reach)
    dx, dy = share * (goal[0] - place[0]), share * (goal[1] - place[1])
    return dx + RIGHT * dy + nudge * math.cos(angle), dy - RIGHT * dx + nudge * math.sin(angle)


def play(starts, goals, heard, limit, reach, horizon, padding, extrapolate):
    """`heard[t][i]` has, for each other robot in turn, the round of the last message from it."""
    places, velocities, rng = [starts], [[(0.0, 0.0)] * len(starts)], random.Random(0)
    radius = (limit + padding) / 2
    sight = 2 * (radius + reach * horizon)
    for now, rounds in enumerate(heard[:-1]):
        chosen = []
        for robot, (place, goal) in enumerate(zip(places[now], goals, strict=True)):
            view = RVOSimulator()
            view.set_time_step(1.0)
            view.add_agent(place, sight, len(starts), horizon, horizon, radius, reach, velocities[now][robot])
            view.set_agent_pref_velocity(0, preferred(place, goal, reach, rng))
            for k, number in enumerate(rounds[robot]):
                other, then = k + (k >= robot), number - 1
                (x, y), velocity = places[then][other], velocities[then][other]
                age = (now - then) * extrapolate
                seen = (x + age * velocity[0], y + age * velocity[1])
                if math.dist(seen, place) < sight:
                    view.add_agent(seen, 0.0, 0, horizon, horizon, radius, reach, velocity)
            view.do_step()
            chosen.append(view.get_agent_velocity(0).to_tuple())
        velocities.append(chosen)
        places.append([(x + dx, y + dy) for (x, y), (dx, dy) in zip(places[now], chosen, strict=True)])
        if max(map(math.dist, places[-1], goals)) <= reach:
            break
    return places


if __name__ == "__main__":
    json.dump(play(**json.load(sys.stdin)), sys.stdout)
