"""A daemon's straight-line code gives the simulator's bits, for every kind that it covers."""

import struct

import numpy as np
import pytest

from saddlenet.engine.packed import PackedCosts, PackedStepper
from saddlenet.engine.unrolling import unrolled
from support import plan_of, simulated, small

SIMPLEX = {"domain": {"kind": "simplex"}}
SETTINGS = [
    *({"problem": {"kind": kind}, "constraint": {}} for kind in ("qcqp", "logistic", "least-squares", "field")),
    {"problem": {"kind": "robots"}, "constraint": {}},
    *({"constraint": {"kind": kind}} for kind in ("distance", "budget", "sinr", "log-separation")),
    {"domain": {"kind": "box", "low": [-1, 0, 0.5], "high": 1}},
    {"constraint": {"kind": "relative-entropy"}, **SIMPLEX},
    {"problem": {"kind": "logistic", "dimension": 20}},
]


@pytest.mark.parametrize("algorithm", [{"feedback": "full"}, {"feedback": "bandit"}, {"kind": "adaptive"}], ids=str)
@pytest.mark.parametrize("changes", SETTINGS, ids=str)
def test_one_agent_alone_steps_exactly_as_in_the_whole_block(changes, algorithm):
    if "robots" in str(changes) and "kind" in algorithm:
        changes = changes | {"domain": {"kind": "ball", "radius": 30}}
    plan = plan_of(small(rounds=40, graph={"kind": "complete", "agents": 4}, algorithm=algorithm) | changes)
    records, links, block = simulated(plan), plan.network.links_into(range(1, 2)), plan.block_of(1)
    stepper, costs, before = PackedStepper(block), PackedCosts(block), [0] * 3
    previous = state = stepper.pack(stepper.start)
    for k in range(40):
        arrays, used = stepper.states.split(np.frombuffer(state)), records["used_round"][k, links]
        np.testing.assert_array_equal(arrays["x"], records["decisions"][k, 1:2])
        np.testing.assert_array_equal(arrays["duals"], records["duals"][k, links])
        heard, feedback = (
            records["decisions"][used - 1, plan.network.sender[links]],
            costs.packed_feedback(k + 1, state, previous),
        )
        previous, state, before = state, stepper.learn(k + 1, used, before, state, feedback, heard.tobytes()), used
    if block.dimension < 20 and plan.design.domain.kind != "simplex":
        assert costs._fast
        assert stepper.is_unrolled


def test_what_cannot_be_unrolled_is_left_alone():
    assert unrolled(lambda x: [np.sort(x)], [(3,)]) is None
    assert unrolled(lambda x: [x if x[0] > 0 else -x], [(3,)]) is None
    assert unrolled(lambda x: [x * np.ones((5000, 1))], [(3,)]) is None


def test_where_python_would_raise_numpys_answer_stands():
    with np.errstate(all="ignore"):
        assert struct.unpack("d", unrolled(lambda x: [1 / x], [(1,)])(bytes(8))) == (np.inf,)
