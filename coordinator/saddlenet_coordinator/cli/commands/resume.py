from functools import partial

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
) -> None:
    """Go on with a run that was interrupted or killed."""
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.cluster.launchers import choose_launcher
    from saddlenet_coordinator.execution import resume_run

    choose = partial(choose_launcher, launcher, listen, credential, wait)
    play_and_print(folder, partial(resume_run, folder, choose), metrics, credential)
