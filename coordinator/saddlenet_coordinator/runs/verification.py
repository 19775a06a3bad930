"""Verifies a stored run."""

from saddlenet.experiment.plan import Plan
from saddlenet.scoring.verification import Verdict, verify
from saddlenet_coordinator.runs.database import DamagedStore, Store
from saddlenet_coordinator.runs.thinned import verify_checkpoints


def verify_store(store: Store, plan: Plan | None = None) -> Verdict:
    """Against its own plan, or one that is to take its place."""
    plan = plan or store.plan
    try:
        if store.thinned:
            return verify_checkpoints(plan, store.checkpoints())
        verdict = verify(plan, store.read, store.checkpoints(), store.facts.rounds)
    except DamagedStore as damage:
        return Verdict(disagreements=1, findings=[str(damage)])
    for agent, gaps in store.gaps().items() if store.facts.status == "complete" else ():
        name = plan.network.names[agent]
        verdict.disagree(f"agent {name!r} lacks round {gaps[0][0]}, though the run is marked complete")
    return verdict
