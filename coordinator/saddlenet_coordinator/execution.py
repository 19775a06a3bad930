"""Carries out a plan, over sockets or in this process, and leaves the run in a folder."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import uvloop

from saddlenet.core.arrays import pack
from saddlenet.core.errors import InputError, RunError
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.extension import INSTEAD, extended
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.cluster.coordinator import Coordinator, NeverBegan
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.playable import require_playable
from saddlenet_coordinator.runs.cadence import TICK_S
from saddlenet_coordinator.runs.hindsight import optimum_of
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import Summary, score
from saddlenet_coordinator.runs.traffic import with_bytes
from saddlenet_coordinator.runs.verification import verify_store, warn_if_changed
from saddlenet_coordinator.runs.writer import RunWriter
from saddlenet_coordinator.store import folder
from saddlenet_coordinator.store.database import Facts, Status, Store, StoreError
from saddlenet_coordinator.store.thinned import thin

MOST_SPARE_ROUNDS = 4096
"""A simulation drops what is beyond `keep_rounds` once that is so much, however fast it goes."""


def run_plan(plan: Plan, out: Path, launcher: Launcher, observer: Observer) -> Summary:
    """Run with one process for each agent."""
    require_playable(plan, launcher)
    facts = Facts("run", recipe=launcher.recipe)
    return _record_new(plan, out, facts, observer, partial(_coordinate, launcher))


def simulate_plan(plan: Plan, out: Path, observer: Observer) -> Summary:
    """Run in this process."""
    require_playable(plan, None)
    return _record_new(plan, out, Facts("simulate"), observer, _simulate)


def resume_run(
    out: Path,
    launcher_for: Callable[[dict[str, str | None]], Launcher],
    observer: Observer,
    rounds: int | str | None = None,
    objects: Mapping[str, object] | None = None,
) -> Summary:
    """Go on with a run that was interrupted, killed or failed, or up to a new total of `rounds`.

    `launcher_for` gets the recipe of its last launch.
    """
    folder.require_run(out)
    with folder.writing(out, new=False) as lease, Store.open(out, lease=lease, objects=objects) as store:
        store.check_quickly()
        warn_if_changed(store)
        facts, plan = store.facts, store.plan if rounds is None else _longer(store, rounds)
        extends = plan is not store.plan
        if facts.status in ("complete", "degraded") and not extends:
            observer.warning("this run has already ended. A learner with no horizon can be given more --rounds.")
            return score(store, optimum_of(store))
        launcher = launcher_for(facts.recipe) if facts.mode == "run" else None
        require_playable(plan, launcher)
        store.upgrade()
        if extends:
            store.put_plan(plan)
        if facts.status == "interrupted" or extends:
            facts.agents.clear()  # None is still playing this plan.
        facts.status, facts.error = "running", None
        if launcher is None:
            return _record(RunWriter(store, observer), _simulate)
        kept = ("metrics", "credential") if "metrics" in facts.recipe else ()
        facts.recipe = {key: facts.recipe.get(key) for key in kept} | launcher.recipe
        return _record(RunWriter(store, observer), partial(_coordinate, launcher))


def _longer(store: Store, rounds: int | str) -> Plan:
    plan = store.plan
    if rounds == plan.design.to_dict()["rounds"]:
        return plan
    longer = extended(plan, rounds)
    if plan.design.algorithm.kind == "custom" and not verify_store(store, longer).ok:
        raise InputError(f"this learner's steps so far depend on the number of rounds, or it has changed. {INSTEAD}")
    return longer


def _record_new(
    plan: Plan, out: Path, facts: Facts, observer: Observer, play: Callable[[RunWriter], Status]
) -> Summary:
    with folder.writing(out, new=True) as lease:
        try:
            with Store.create(out, plan, facts, lease) as store:
                return _record(RunWriter(store, observer), play)
        except (InputError, RunError):
            if lease.held and not _has_rounds(out):
                folder.discard(out)
            raise


def _has_rounds(out: Path) -> bool:
    if not (out / folder.STORE).exists():
        return False
    with Store.open(out) as store:
        return store.facts.rounds > 0


def _record(writer: RunWriter, play: Callable[[RunWriter], Status]) -> Summary:
    try:
        status = play(writer)
    except NeverBegan:
        raise
    except RunError as error:
        return writer.finish("failed", error)
    return writer.finish(status)


def _coordinate(launcher: Launcher, writer: RunWriter) -> Status:
    async def coordinate() -> Status:
        return await Coordinator(writer, launcher).coordinate()

    return uvloop.run(coordinate())


def _simulate(writer: RunWriter) -> Status:
    store, agents = writer.store, range(len(writer.store.plan.network.names))
    done, commit_at = store.facts.rounds, 0.0  # The first rounds are committed at once.
    most_rounds = (store.plan.design.keep_rounds or store.plan.design.rounds) + MOST_SPARE_ROUNDS
    writer.refresh(now=True)
    writer.begin_rounds()
    try:
        for rounds, traffic, packed in _simulated_rows(writer):
            writer.add(agents, rounds, with_bytes(store.plan, traffic), packed)
            done = rounds[-1]
            if writer.observer.stop.is_set():
                break
            if time.monotonic() >= commit_at or done - store.dropped >= most_rounds:
                writer.commit(done)
                writer.refresh()
                commit_at = time.monotonic() + TICK_S
    except StoreError:
        raise
    except RunError:
        writer.commit(done)
        raise
    writer.commit(done)
    return "complete" if done == store.plan.design.rounds else "interrupted"


def _simulated_rows(writer: RunWriter) -> Iterator[tuple[range, Counter[str], bytes]]:
    store, design, stop = writer.store, writer.store.plan.design, writer.observer.stop
    bookmarks = Bookmarks.of(store.plan, store.bookmarks(0))
    batches = simulate(bookmarks.placed_in(store.plan), store.checkpoint(0))
    if not store.thinned:
        return (
            (batch.trace.rounds, batch.traffic, pack(batch.to_arrays() | bookmarks.for_batch(batch.trace.rounds)))
            for batch in batches
        )
    return thin(
        writer.count(batches), bookmarks, lambda t: t % design.record_every == 0 or t == design.rounds or stop.is_set()
    )
