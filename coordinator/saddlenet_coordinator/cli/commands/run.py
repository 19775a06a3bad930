import sys
import time
from contextlib import ExitStack
from functools import partial
from typing import Annotated

import typer

from saddlenet_coordinator.cli.commands.watch import WatchToken
from saddlenet_coordinator.cli.options import (
    CredentialFile,
    File,
    Launcher,
    Listen,
    Metrics,
    Out,
    Set,
    StartFrom,
    Wait,
    load_experiment,
)


def run(
    file: File,
    out: Out = None,
    overrides: Set = None,
    launcher: Launcher = None,
    listen: Listen = None,
    credential: CredentialFile = None,
    wait: Wait = 120,
    metrics: Metrics = None,
    start_from: StartFrom = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a page that follows the run.")] = False,
    watch_listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Serve that page here.")] = None,
    watch_token: WatchToken = None,
) -> None:
    """Run an experiment over UDP, one process for each agent."""
    began = time.monotonic()
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.execution import run_plan
    from saddlenet_coordinator.store.folder import new_folder

    plan, folder = make_plan(load_experiment(file, overrides, start_from)), out or new_folder(file.stem)
    chosen = choose_launcher(launcher, listen, credential, wait)
    chosen.note_metrics(metrics, credential)
    with ExitStack() as stack:
        if watch or watch_listen:
            from saddlenet_coordinator.watch.companion import watched

            url = stack.enter_context(watched(folder, watch_listen, watch_token))
            print(f"watch the run at {url}", file=sys.stderr, flush=True)
        play_and_print(folder, partial(run_plan, plan, folder, chosen), metrics, began)
