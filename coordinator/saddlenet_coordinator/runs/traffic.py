"""The bytes that a simulated run would have put on the wire."""

from collections import Counter

from saddlenet.experiment.plan import Plan
from saddlenet_protocol.datagrams import OVERHEAD, MessageForm


def with_bytes(plan: Plan, traffic: Counter[str]) -> Counter[str]:
    """In lockstep, a marker stands in for each dropped message. Those that only waiting causes are left out."""
    markers = traffic["injected_drops"] if plan.design.pacing.kind == "lockstep" else 0
    return Counter({**traffic, "bytes": traffic["sent"] * MessageForm.of(plan).udp_bytes + markers * OVERHEAD})
