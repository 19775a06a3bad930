import time
from functools import partial

from saddlenet_coordinator.cli.collecting import seldom_collecting
from saddlenet_coordinator.cli.options import (
    File,
    Out,
    Set,
    StartFrom,
    load_experiment,
)


@seldom_collecting()
def simulate(file: File, out: Out = None, overrides: Set = None, start_from: StartFrom = None) -> None:
    """Make the same run in one process, without sockets."""
    began = time.monotonic()
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.cli.progress import play_and_print
    from saddlenet_coordinator.execution import simulate_plan
    from saddlenet_coordinator.store.folder import new_folder

    plan, folder = make_plan(load_experiment(file, overrides, start_from)), out or new_folder(file.stem)
    play_and_print(folder, partial(simulate_plan, plan, folder), began=began)
