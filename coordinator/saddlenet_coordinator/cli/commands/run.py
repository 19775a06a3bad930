import time
from functools import partial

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
) -> None:
    """Run an experiment over UDP, one process for each agent."""
    began = time.monotonic()
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.execution import run_plan
    from saddlenet_coordinator.runs.folder import new_folder

    plan, folder = make_plan(load_experiment(file, overrides, start_from)), out or new_folder(file.stem)
    chosen = choose_launcher(launcher, listen, credential, wait)
    chosen.note_metrics(metrics, credential)
    play_and_print(folder, partial(run_plan, plan, folder, chosen), metrics, began)
