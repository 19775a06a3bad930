from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Folder


def salvage(
    folder: Folder, out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new run.")]
) -> None:
    """Make a new run of the whole rounds of a damaged one."""
    from saddlenet_coordinator.api.stored_run import Run
    from saddlenet_coordinator.reports.summary_text import describe

    print(describe(Run(folder).salvage(out).summary, out))
