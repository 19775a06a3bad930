from functools import partial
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
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.execution import resume_run

    total = int(rounds) if rounds and rounds.isdecimal() else rounds
    choose = partial(choose_launcher, launcher, listen, credential, wait)
    play_and_print(folder, partial(resume_run, folder, choose, rounds=total), metrics, credential)
