"""Whether a plan can be played in a given way. A new run, a resumed one and a study all ask here."""

import json
import resource

from saddlenet.core import limits
from saddlenet.core.errors import InputError
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.cluster.admission import SPARE_CONNECTIONS
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_protocol.control import MAX_ARRAY_BYTES, MAX_MESSAGE_BYTES
from saddlenet_protocol.datagrams import MOST_NUMBERS


def require_playable(plan: Plan, launcher: Launcher | None) -> None:
    """Raise `InputError` unless this launcher's agents can play the plan, or with None this process."""
    design = plan.design
    if (why := design.problem.withheld) and not (launcher and launcher.outlives_coordinator):
        raise InputError(
            f"only the agents' own hosts can play this experiment, as {why}. Use `run --listen HOST:PORT`."
        )
    for table in design.custom:
        if launcher and table.is_local:
            raise InputError(f"agent processes cannot import {table.reference}: {table.how_to_share}. Or simulate.")
        _ = table.instance
    if launcher is None:
        return
    if design.record_every > 1:
        raise InputError("record_every is for `simulate`. A real run cannot be replayed, so it records every round.")
    _require_size(plan)
    _allow_open_files(plan)


def _require_size(plan: Plan) -> None:
    degree = int(plan.network.degrees.max())
    role_bytes = sum(array[0].nbytes for array in plan.agents.values())
    role_bytes += degree * sum(array[:1].nbytes for array in (*plan.coupling.values(), *plan.loss.values()))
    role_bytes += 8 * plan.layout.checkpoint_size(1, degree)
    for what, count, most in (
        ("agents", plan.fleet, limits.PROCESSES),
        ("neighbours for one agent", degree, limits.NEIGHBOURS),
        ("numbers in one message", plan.layout.message_size, MOST_NUMBERS),
        ("bytes of data and state for one agent", role_bytes, MAX_ARRAY_BYTES - (1 << 20)),
        ("bytes of settings and options", len(json.dumps(plan.design.to_dict())), MAX_MESSAGE_BYTES - (2 << 20)),
    ):
        if count > most:
            raise InputError(f"{count:,} {what}, and a run over sockets allows {most:,}. Use `saddlenet simulate`.")


def _allow_open_files(plan: Plan) -> None:
    """Raise this process's limit to fit the plan."""
    agents, degree = plan.fleet, int(plan.network.degrees.max())
    needed = max(agents, 2 * degree) + SPARE_CONNECTIONS + 200
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise InputError(f"{agents:,} agents need {needed:,} open files, and `ulimit -Hn` allows {hard:,}. Raise it.")
    if soft != resource.RLIM_INFINITY and soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
