"""Who is named, given the agents' vitals and the links' losses."""

import numpy as np
import pytest

from saddlenet_coordinator.cluster.vitals import BY_AGENT, BY_LINK
from saddlenet_coordinator.watch.losses import Losses
from saddlenet_coordinator.watch.trouble import trouble_now
from saddlenet_coordinator.watch.wording import in_words
from support import plan_of, small

ALL = slice(None)
INTO_0, FROM_1_TO_0, FROM_0_TO_1, OF_1 = [0, 1], 0, 2, [0, 2, 3, 4]
SLOW = "agent “3” is slow, and the others wait for it"
CASES = {
    "all is well": ("lockstep", [], []),
    "everyone is busy": ("lockstep", [("held_s", ALL, 1.8)], []),
    "one is busy": ("lockstep", [("held_s", 3, 1.8)], [SLOW]),
    "one was slow before a stall": ("lockstep", [("still_s", ALL, 2), ("step_s", 3, 0.05)], [SLOW]),
    "a link is asked in vain": ("lockstep", [("unanswered_s", FROM_1_TO_0, 2)], ["the link from “1” to “0” is cut"]),
    "its sender is too busy to answer": ("lockstep", [("unanswered_s", FROM_1_TO_0, 2), ("longest_s", 1, 2)], []),
    "its sender is gone": ("lockstep", [("unanswered_s", FROM_1_TO_0, 5), ("ready", 1, 0)], ["agent “1” is gone"]),
    "one has finished": ("lockstep", [("ready", 1, 0), ("done", 1, 1)], []),
    "the loss is injected": ("lockstep", [("injected", ALL, 90), ("missed", ALL, 90)], []),
    "a link is lossy": ("slotted", [("missed", FROM_0_TO_1, 40)], ["the link from “0” to “1” loses messages"]),
    "one hears nothing": ("slotted", [("missed", INTO_0, 100)], ["agent “0” hears every neighbour poorly"]),
    "every link is long": ("lockstep", [("waited_s", ALL, 2)], []),
    "one is far": ("lockstep", [("waited_s", OF_1, 2)], ["agent “1” is slow to reach, and the others wait for it"]),
    "one is behind": (
        "slotted",
        [("overdue", 1, 90), ("missed", OF_1, 100)],
        ["agent “1” is too slow to keep up with the rounds"],
    ),
}


@pytest.mark.parametrize(("pacing", "changes", "expected"), CASES.values(), ids=CASES)
def test_who_is_named(pacing, changes, expected):
    plan = plan_of(small(graph={"kind": "ring", "agents": 6}, pacing={"kind": pacing}))
    counts = ("offered", "injected", "missed", "arrived")
    found = {name: np.zeros(6) for name in (*BY_AGENT, "ready", "done", "silence_s")}
    found |= {name: np.zeros(12) for name in (*BY_LINK, *counts)}
    usual = {"seconds": 2, "rounds": 100, "ready": 1, "offered": 100, "arrived": 50}
    for name, which, value in [*((name, ALL, value) for name, value in usual.items()), *changes]:
        found[name][which] = value
    trouble = trouble_now(plan, found, Losses(range(1, 101), *map(found.get, counts)))
    assert in_words(plan.network, trouble)[0] == expected
