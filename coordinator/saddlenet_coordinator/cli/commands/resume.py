from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import (
    CredentialFile,
    Folder,
    Launcher,
    Listen,
    Metrics,
    Wait,
)


def resume(
    folder: Folder,
    launcher: Launcher = None,
    listen: Listen = None,
    credential: CredentialFile = None,
    wait: Wait = 120,
    metrics: Metrics = None,
    rounds: Annotated[
        str | None, typer.Option(metavar="N", help='A new total, or "endless", for a learner with no horizon.')
    ] = None,
) -> None:
    """Go on with a run that was interrupted or killed, or give it more rounds."""
    from saddlenet.core.errors import InputError, RunError
    from saddlenet_agent.net.addresses import Address
    from saddlenet_agent.net.credential import require_loopback
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.cluster.launchers import base, choose_launcher
    from saddlenet_coordinator.execution import resume_run
    from saddlenet_coordinator.store.database import Store

    earlier: dict[str, str | None] = {}
    with suppress(InputError, RunError), Store.open(folder) as store:  # `resume_run` says what is wrong with it.
        earlier = store.facts.recipe
    served = metrics or earlier.get("metrics")
    key = credential or (Path(path) if (path := earlier.get("credential")) else None)
    if served and not key:
        require_loopback(Address.parse(served))

    def choose(recipe: dict[str, str | None]) -> base.Launcher:
        chosen = choose_launcher(launcher, listen, credential, wait, recipe)
        chosen.note_metrics(served, key)
        return chosen

    total = int(rounds) if rounds and rounds.isdecimal() else rounds
    play_and_print(folder, partial(resume_run, folder, choose, rounds=total), served, needs_metrics=bool(metrics))
