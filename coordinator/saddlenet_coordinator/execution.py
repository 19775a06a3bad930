"""Carries out a plan, over sockets or in this process, and leaves the run in a folder."""

import resource
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import uvloop

from saddlenet.core import limits
from saddlenet.core.arrays import pack
from saddlenet.core.errors import InputError, RunError
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.cluster.admission import SPARE_CONNECTIONS
from saddlenet_coordinator.cluster.coordinator import TICK_S, Coordinator, NeverBegan
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.runs import folder
from saddlenet_coordinator.runs.database import Facts, Status, Store, StoreError
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import Summary, optimum_of, score
from saddlenet_coordinator.runs.thinned import thin
from saddlenet_coordinator.runs.writer import RunWriter
from saddlenet_protocol.control import MAX_ARRAY_BYTES


def run_plan(plan: Plan, out: Path, launcher: Launcher, observer: Observer) -> Summary:
    """Run with one process for each agent."""
    if not launcher.outlives_coordinator:
        require_costs(plan)
    _make_room(plan)
    facts = Facts("run", recipe=launcher.recipe)
    return _record_new(plan, out, facts, observer, lambda writer: _coordinate(writer, launcher))


def simulate_plan(plan: Plan, out: Path, observer: Observer) -> Summary:
    """Run in this process."""
    require_costs(plan)
    return _record_new(plan, out, Facts("simulate"), observer, _simulate)


def resume_run(out: Path, launcher_for: Callable[[dict[str, str | None]], Launcher], observer: Observer) -> Summary:
    """Go on with a run that was interrupted, killed or failed. `launcher_for` gets the recipe of its last launch."""
    folder.require_run(out)
    with folder.writing(out, new=False), Store.open(out, write=True) as store:
        facts = store.facts
        if facts.status in ("complete", "degraded"):
            observer.warning("this run has already ended.")
            return score(store, optimum_of(store))
        if facts.status == "interrupted":
            facts.agents.clear()  # They were dismissed, so none is still playing.
        facts.status, facts.error = "running", None
        if facts.mode == "simulate":
            return _record(RunWriter(store, observer), _simulate)
        _make_room(store.plan)
        launcher = launcher_for(facts.recipe)
        facts.recipe = launcher.recipe
        return _record(RunWriter(store, observer), lambda writer: _coordinate(writer, launcher))


def require_costs(plan: Plan) -> None:
    if why := plan.design.problem.withheld:
        raise InputError(
            f"only the agents' own hosts can play this experiment, as {why}. Use `run --listen HOST:PORT`."
        )


def _record_new(
    plan: Plan, out: Path, facts: Facts, observer: Observer, play: Callable[[RunWriter], Status]
) -> Summary:
    with folder.writing(out, new=True):
        try:
            with Store.create(out, plan, facts) as store:
                return _record(RunWriter(store, observer), play)
        except (InputError, RunError):
            if not _has_rounds(out):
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


def _coordinate(writer: RunWriter, launcher: Launcher) -> Status:
    async def coordinate() -> Status:
        return await Coordinator(writer, launcher).coordinate()

    return uvloop.run(coordinate())


def _simulate(writer: RunWriter) -> Status:
    store, agents = writer.store, range(len(writer.store.plan.network.names))
    done, commit_at = store.facts.rounds, time.monotonic() + TICK_S
    writer.refresh(now=True)
    writer.begin_rounds()
    try:
        for rounds, traffic, packed in _simulated_rows(writer):
            writer.add(agents, rounds, traffic, packed)
            done = rounds[-1]
            if writer.observer.stop.is_set():
                break
            if time.monotonic() >= commit_at:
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
    batches = simulate(store.plan, store.checkpoint(0))
    if not store.thinned:
        return ((batch.trace.rounds, batch.traffic, pack(batch.to_arrays())) for batch in batches)
    return thin(writer.count(batches), lambda t: t % design.record_every == 0 or t == design.rounds or stop.is_set())


def _make_room(plan: Plan) -> None:
    """Refuse a plan that is too large for sockets, and raise this process's limit on open files to fit it."""
    if plan.design.record_every > 1:
        raise InputError("record_every is for `simulate`. A real run cannot be replayed, so it records every round.")
    if inline := [table.reference for table in plan.design.custom if table.reference.startswith("__main__:")]:
        raise InputError(f"agent processes cannot import {inline[0]}. Move the class to a module, or simulate.")
    agents, degree = len(plan.network.names), int(plan.network.degrees.max())
    role_bytes = sum(array[0].nbytes for array in plan.agents.values())
    role_bytes += degree * sum(array[:1].nbytes for array in (*plan.coupling.values(), *plan.loss.values()))
    role_bytes += degree * 8 * plan.dimension
    for what, count, most in (
        ("agents", agents, limits.PROCESSES),
        ("neighbours for one agent", degree, limits.NEIGHBOURS),
        ("bytes of data for one agent", role_bytes, MAX_ARRAY_BYTES - (1 << 20)),
    ):
        if count > most:
            raise InputError(f"{count:,} {what}, and a run over sockets allows {most:,}. Use `saddlenet simulate`.")
    needed = max(agents, 2 * degree) + SPARE_CONNECTIONS + 200
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise InputError(f"{agents:,} agents need {needed:,} open files, and `ulimit -Hn` allows {hard:,}. Raise it.")
    if soft != resource.RLIM_INFINITY and soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
