"""Verifies a stored run."""

from itertools import takewhile

from saddlenet.core.text import log
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.verification import Verdict, verify
from saddlenet_coordinator.runs.database import Store
from saddlenet_coordinator.runs.errors import UNREADABLE, DamagedStore
from saddlenet_coordinator.runs.thinned import verify_checkpoints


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
        return verify(plan, store.read, checkpoints, rounds)
    except UNREADABLE as error:
        if store.format > 1:
            raise
        raise DamagedStore(
            f"the run in {store.folder} is damaged: its plan and its records do not fit together ({error}). "
            "`saddlenet salvage` keeps the rounds that verify."
        ) from None


def warn_if_changed(store: Store) -> None:
    """Format 1 has no checksums, so its steps are recomputed instead. A user's classes may have changed, or be gone."""
    if store.format > 1 or store.plan.design.custom:
        return
    if not (verdict := verify_records(store, store.plan, store.facts.rounds)).ok:
        log.warning(
            f"warning: the run in {store.folder} does not verify, so it may be damaged: {verdict.findings[0]}. "
            "`saddlenet salvage` makes a run of the rounds before that."
        )
