"""Who is the trouble: which agents and links stand out, from their vitals and the links' losses."""

from dataclasses import dataclass, field

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.runs.cadence import Cadence
from saddlenet_coordinator.watch.losses import Losses

MISSED_REPORTS = 3.5
UNANSWERED_S = 1.0
"""A link is cut if it is asked in vain for this much longer than its sender was ever too busy to answer."""
LOSSY, FEWEST_LOST = 0.2, 5
"""A link is lossy if it loses this share, and this many, of the messages that were really sent."""
DEAD = 0.98
STALLED_S = 0.5


@dataclass
class Trouble:
    agents: dict[int, str] = field(default_factory=dict)
    """One of lost, silent, slow, behind, far, unheard, deaf and lacking."""
    links: dict[int, float] = field(default_factory=dict)
    """The share of real messages that each has lost."""
    delayed: list[int] = field(default_factory=list)
    """Links on which both ends wait for each other at once, so that messages must be long on their way."""

    def note(self, state: str, which: Array) -> None:
        self.agents = dict.fromkeys(np.flatnonzero(which).tolist(), state) | self.agents

    def having(self, count: int, *states: str) -> Array:
        return np.isin(np.arange(count), [agent for agent, state in self.agents.items() if state in states])


def trouble_now(plan: Plan, vitals: Arrays, losses: Losses) -> Trouble:
    network, found, count = plan.network, Trouble(), plan.fleet
    sender, receiver, playing = network.sender, network.receiver, vitals["done"] == 0
    found.note("lost", playing & (vitals["ready"] == 0))
    found.note("silent", playing & (vitals["silence_s"] > MISSED_REPORTS * Cadence.of(plan, "run").report_s))
    gone = found.having(count, "lost", "silent")
    there = playing & ~gone & (vitals["seconds"] > 0)
    if plan.design.pacing.kind == "slotted":
        found.note("behind", there & (vitals["overdue"] >= np.maximum(0.3 * vitals["rounds"], 2)))
    elif there.any():
        found.note("slow", there & (network.degrees > 0) & _hold_others_up(vitals, there))

    behind = found.having(count, "behind")
    # All messages to and from an agent that is behind are out of turn, which is not their links' fault.
    excused = (behind[sender] | behind[receiver]) & (losses.arrived > 0)
    busy_s = np.maximum(vitals["longest_s"], vitals["silence_s"])
    cut = there[receiver] & (vitals["unanswered_s"] >= UNANSWERED_S + busy_s[sender])
    bad = (cut | (_lossy(losses) & ~excused)) & ~gone[sender] & ~gone[receiver]
    _note_links(plan, found, bad, np.where(cut, 1.0, losses.real))

    waits = waiting_shares(plan, vitals) * there[receiver]
    mutual = waits + waits[network.reverse]
    if len(mutual) and np.median(mutual) < 1.2 and not is_stalled(plan, vitals):
        delayed = (mutual > 1.7) & ~bad & ~bad[network.reverse]
        found.note("far", _all_of(plan, delayed, sender))
        named = found.having(count, *set(found.agents.values()))
        found.delayed = np.flatnonzero(delayed & network.into_first & ~named[sender] & ~named[receiver]).tolist()
    return found


def trouble_then(plan: Plan, losses: Losses, lacking: list[int]) -> Trouble:
    """For a run without vitals, such as one that has ended."""
    found = Trouble(dict.fromkeys(lacking, "lacking"))
    _note_links(plan, found, _lossy(losses), losses.real)
    return found


def waiting_shares(plan: Plan, vitals: Arrays) -> Array:
    """By link: the share of its receiver's time that went on waiting for its sender."""
    shares: Array = vitals["waited_s"] / np.maximum(vitals["seconds"], 1e-3)[plan.receiver]
    return np.where(((vitals["ready"] > 0) & (vitals["done"] == 0))[plan.receiver], shares.clip(0, 1), 0.0)


def is_stalled(plan: Plan, vitals: Arrays) -> bool:
    playing = (vitals["ready"] > 0) & (vitals["done"] == 0)
    in_lockstep = plan.design.pacing.kind == "lockstep"
    return bool(in_lockstep and playing.any() and np.median(vitals["still_s"][playing]) > 2 * STALLED_S)


def _hold_others_up(vitals: Arrays, there: Array) -> Array:
    """In lockstep everyone ends up waiting, but for those who cause it. They are at work, or are not being run.

    While the rounds stand still for another reason, the last rounds that an agent did play must tell.
    """

    def stands_out(values: Array, least: Array | float, times: float) -> Array:
        found: Array = values >= np.maximum(least, times * np.quantile(values[there], 0.5, method="lower"))
        return found

    held, still = vitals["held_s"] / np.maximum(vitals["seconds"], 1e-3), vitals["still_s"] > STALLED_S
    matters = (held >= 0.6) | (vitals["held_s"] >= 0.004 * vitals["rounds"])
    found: Array = matters & stands_out(held, np.where(still, 0.12, 0.3), 3)
    return found | (still & stands_out(vitals["step_s"], 0.01, 10))


def _lossy(losses: Losses) -> Array:
    return (losses.real >= LOSSY) & (losses.missed - losses.injected >= FEWEST_LOST)


def _note_links(plan: Plan, found: Trouble, bad: Array, lost: Array) -> None:
    """If all the links of an agent are bad and most others are not, it is the agent that is named."""
    network = plan.network
    found.links = {link: float(lost[link]) for link in np.flatnonzero(bad).tolist()}
    for state, end in (("unheard", network.sender), ("deaf", network.receiver)):
        whole = _all_of(plan, bad, end)
        found.note(state, whole & (2 * whole.sum() < plan.fleet))


def _all_of(plan: Plan, links: Array, end: Array) -> Array:
    degrees = plan.network.degrees
    found: Array = (np.bincount(end[links], minlength=plan.fleet) == degrees) & (degrees > 1)
    return found
