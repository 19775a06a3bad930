"""More rounds for a plan whose earlier rounds do not depend on how many there are."""

from dataclasses import replace

from saddlenet.core.arrays import group
from saddlenet.core.errors import InputError
from saddlenet.experiment.model import Design
from saddlenet.experiment.plan import Plan

INSTEAD = "Start a new run from this one's decisions, with --start-from."


def extended(plan: Plan, rounds: int | str) -> Plan:
    """The same plan with this many rounds in all, or "endless"."""
    design, later = plan.design, plan.later or {}
    if design.algorithm.needs_horizon:
        raise InputError(f"the {design.algorithm.kind} learner sizes its steps by the number of rounds. {INSTEAD}")
    longer = Design(design.to_dict() | {"rounds": rounds}, design.code)
    if longer.rounds < design.rounds:
        raise InputError(f"the run is planned for {design.rounds:,} rounds already. Give the new total, which is more.")
    may_be_cut = "dropped" in plan.loss or ("length" in plan.agents and plan.agents["length"].max() >= design.rounds)
    if plan.later is None and may_be_cut:
        raise InputError(f"the release that made this run kept its files only up to round {design.rounds:,}. {INSTEAD}")
    agents, loss = plan.agents | group(later, "agents"), plan.loss | group(later, "loss")
    return replace(plan, design=longer, agents=agents, loss=loss, later={})
