"""How store format 1 differs from today's. It is read as it is, and upgraded in place only to be written to.

It has no checksums and no count of bytes, and its checkpoints hold a learner's state as one row, `memory`.
"""

import math
from collections.abc import Mapping

from saddlenet.core.arrays import Arrays
from saddlenet.experiment.plan import Plan

_ADAPTIVE_MEMORY = ("rounds", "cost_size", "slope_size", "step_size")
_OVERHEAD_BYTES, _PART_BYTES = 54, 1144
"""Of wire format 1, which all its runs spoke."""


def checkpoint_arrays(plan: Plan, arrays: Arrays) -> Arrays:
    """A checkpoint's arrays under today's names. An upgraded store has checkpoints of both formats."""
    if "memory" not in arrays:
        return arrays
    memory = arrays["memory"]
    if plan.design.algorithm.kind == "adaptive":
        kept = {f"state.{name}": memory[:, k : k + 1] for k, name in enumerate(_ADAPTIVE_MEMORY)}
    else:
        kept = {"state.memory": memory} if memory.shape[1] else {}
    renamed = {"state.x": arrays["x"], "state.duals": arrays["duals"], **kept, "heard.x": arrays["heard"]}
    return renamed | {name: arrays[name] for name in ("previous", "used_round")}


def udp_bytes(plan: Plan, mode: str, traffic: Mapping[str, int]) -> int:
    """Every datagram of a kind had one length, so the counts give the bytes exactly."""
    decision = 8 * plan.dimension
    marked = mode == "simulate" and plan.design.pacing.kind == "lockstep"
    markers = traffic.get("injected_drops" if marked else "markers", 0)
    each = decision + _OVERHEAD_BYTES * math.ceil(decision / _PART_BYTES)
    return traffic.get("sent", 0) * each + markers * _OVERHEAD_BYTES
