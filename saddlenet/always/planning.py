"""What `always` needs before the first round: a speed, and a start at which every constraint holds."""

import math
from dataclasses import replace

import numpy as np

from saddlenet.always.filter import form_for, margin_of
from saddlenet.always.forms import Apart, Form
from saddlenet.always.goals import goal_warnings
from saddlenet.constraints.proximity import Limited
from saddlenet.constraints.resources import Budget
from saddlenet.constraints.separation import LogSeparation
from saddlenet.core.arrays import Array, dot, norm
from saddlenet.core.errors import SettingError, counted
from saddlenet.core.randomness import ONCE, Stream
from saddlenet.engine.stepper import surroundings
from saddlenet.experiment.plan import Plan

TOLERANCE = 1e-12
REPAIR_STEPS = 600

_KEYS = ("speed", "margin", "stops_after", "forget_dead")


def made_safe(plan: Plan) -> Plan:
    constraint = plan.design.constraint
    if not constraint.always:
        for key in (key for key in _KEYS if getattr(constraint, key) is not None):
            plan.warnings.append(f"constraint.{key} has no effect without constraint.always = true.")
        return plan
    form = form_for(plan)
    constraint = constraint.model_copy(update={"speed": _speed(plan)})
    plan = replace(plan, design=plan.design.changed(constraint=constraint))
    agents, pairs = len(plan.network.names), len(plan.network.edges)
    if isinstance(form, Apart) and (missing := agents * (agents - 1) // 2 - pairs):
        plan.warnings.append(
            f"Pairs with no edge are not protected, and can collide: {missing:,} of {missing + pairs:,}. "
            'Use graph.kind = "complete".'
        )
    plan.warnings.extend(goal_warnings(plan))
    return replace(plan, agents=plan.agents | {"start": _feasible_start(plan, form)}) if pairs else plan


def _speed(plan: Plan) -> float:
    """Each round of silence costs one move's worth of slack, so by default a move is small beside the constraint."""
    design = plan.design
    constraint, radius = design.constraint, design.domain.outer_radius(plan.dimension)
    if not design.domain.fixed:
        return min(radius, constraint.speed or radius)
    if constraint.speed:
        return constraint.speed
    size = _size(plan)
    if not np.isfinite(speed := size / 5 if size > 0 else radius / 20):
        raise SettingError("constraint.speed", "is needed, as neither constraint nor domain has a size. Set it.")
    return float(f"{speed:.3g}")


def _size(plan: Plan) -> float:
    """A length typical of the constraint, or zero. A fleet's members must agree on it without any link."""
    constraint = plan.design.constraint
    if isinstance(constraint, Limited):
        return float(plan.coupling["limit"].min()) if len(plan.receiver) else constraint.limit
    if isinstance(constraint, LogSeparation):
        return constraint.scale * math.exp(constraint.limit)
    return (constraint.high - constraint.low) / (2 * math.sqrt(plan.dimension)) if isinstance(constraint, Budget) else 0


def _feasible_start(plan: Plan, form: Form) -> Array:
    """Starts that the user gave stay. Those that saddlenet chose are moved, with room to spare if possible."""
    world, design, network = surroundings(plan), plan.design, plan.network
    x, given = world.domain.project(plan.agents["start"]), _given(plan)
    excess = form.excess(x[plan.receiver], x[network.sender], 0.0)[0].max(axis=1)
    if excess.max() <= TOLERANCE:
        return plan.agents["start"]
    fixed = given[plan.receiver] & given[network.sender]
    if (excess[fixed] > TOLERANCE).any():
        raise _refusal(plan, np.where(fixed, excess, 0.0), "Move them, or loosen the constraint.")
    assert design.constraint.speed
    for room in (4.0, 1.0, 0.1, 0.0):
        if (found := _repaired(plan, form, x, given, room * design.constraint.speed)) is not None:
            if design.algorithm.start == "center" or isinstance(form, Apart) or given.any():
                moved = counted(int((norm(found - x) > 0).sum()), "start")
                plan.warnings.append(f"{moved} had to be moved, so that the constraints hold from the first round.")
            return found
    raise _refusal(plan, excess, "No start was found at which all hold. Give algorithm.start, or loosen them.")


def _given(plan: Plan) -> Array:
    start = plan.design.algorithm.start
    if isinstance(start, dict):
        return np.array([name in start for name in plan.network.names])
    return np.full(len(plan.network.names), plan.design.problem.gives_starts)


def _repaired(plan: Plan, form: Form, x: Array, given: Array, room: float) -> Array | None:
    """By projecting on all that is broken, again and again: the component averaging of Censor, Gordon and Gordon."""
    world, sender, free = surroundings(plan), plan.network.sender, ~given[:, None]
    if isinstance(form, Apart):  # Two at one point have no direction in which to part.
        x = world.domain.project(
            x + free * 1e-3 * _size(plan) * Stream(plan.agents["key"], "part").normal(ONCE, x.shape[1])[0]
        )
    for _ in range(REPAIR_STEPS):
        excess, slope = form.excess(x[plan.receiver], x[sender], room)
        excess = np.where(free[plan.receiver] | free[sender], excess, -1.0)
        if excess.max() <= TOLERANCE:
            return x
        aim = np.where(excess > 0, excess + 0.2 * room * norm(slope)[..., 0], 0.0)
        broken = np.maximum(world.sum_over_links((excess > 0).sum(axis=1, keepdims=True)), 1)
        squares = (free * broken)[plan.receiver] * dot(slope, slope)
        squares = squares + squares[plan.network.reverse]
        x = world.domain.project(
            x - 1.5 * free * world.weighted_sum(aim / np.where(squares > 0, squares, np.inf), slope)
        )
    return None


def _refusal(plan: Plan, excess: Array, fix: str) -> SettingError:
    link = int(excess.argmax())
    first, second = sorted((plan.receiver[link], plan.network.sender[link]))
    margin = f", counting a margin of {margin_of(plan):.3g} for each" if margin_of(plan) else ""
    return SettingError(
        "constraint.always",
        f"agents {plan.network.names[first]!r} and {plan.network.names[second]!r} break the constraint at the start, "
        f"by {excess[link]:.3g}{margin}. {fix}",
    )
