"""Verifies a stored run."""

from itertools import takewhile

from saddlenet.core.arrays import group
from saddlenet.core.text import log
from saddlenet.engine.bookmarks import Bookmarks, of_all_costs
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.replay import Start
from saddlenet.scoring.verification import Verdict, verify
from saddlenet_coordinator.runs.totals import what_is_kept
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.errors import UNREADABLE, DamagedStore
from saddlenet_coordinator.store.thinned import verify_checkpoints


def verify_store(store: Store, plan: Plan | None = None) -> Verdict:
    """Against its own plan, or one that is to take its place."""
    plan = plan or store.plan
    try:
        store.check()
        verdict = verify_records(store, plan, store.facts.rounds)
    except DamagedStore as damage:
        return Verdict(disagreements=1, findings=[str(damage)])
    for agent, gaps in store.gaps().items() if store.facts.status == "complete" else ():
        name = plan.network.names[agent]
        verdict.disagree(f"agent {name!r} lacks round {gaps[0][0]}, though the run is marked complete")
    return verdict


def verify_records(store: Store, plan: Plan, rounds: int) -> Verdict:
    checkpoints = store.checkpoints()
    try:
        if store.thinned:
            return verify_checkpoints(plan, takewhile(lambda each: each[1].round <= rounds + 1, checkpoints))
        if store.dropped:
            return _verify_what_is_kept(store, plan, rounds)
        return verify(plan, store.read, checkpoints, rounds)
    except UNREADABLE as error:
        if store.format > 1:
            raise
        raise DamagedStore(
            f"the run in {store.folder} is damaged: its plan and its records do not fit together ({error}). "
            "`saddlenet salvage` keeps the rounds that verify."
        ) from None


def _verify_what_is_kept(store: Store, plan: Plan, rounds: int) -> Verdict:
    first = store.dropped + 1
    blocks = [(agents, store.bookmarks(agents.start, first)) for agents in store.facts.blocks(plan.fleet)]
    kept = group(store.dropped_totals(), "bookmarks") | of_all_costs(plan, blocks, first)
    start = Start(first, list(store.final_checkpoints(first)))
    verdict = verify(Bookmarks.of(plan, kept).placed_in(plan), store.read, store.checkpoints(), rounds, start)
    note = f"{what_is_kept(store)}, so the totals and the checkpoints from before have only their checksums checked"
    verdict.note = "; ".join(filter(None, [verdict.note, note]))
    return verdict


def warn_if_changed(store: Store) -> None:
    """Format 1 has no checksums, so its steps are recomputed instead. A user's classes may have changed, or be gone."""
    if store.format > 1 or store.plan.design.custom:
        return
    if not (verdict := verify_records(store, store.plan, store.facts.rounds)).ok:
        log.warning(
            f"warning: the run in {store.folder} does not verify, so it may be damaged: {verdict.findings[0]}. "
            "`saddlenet salvage` makes a run of the rounds before that."
        )
