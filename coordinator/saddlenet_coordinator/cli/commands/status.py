import json
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Folder

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def status(folder: Folder, as_json: AsJson = False) -> None:
    """Print a run's summary, also while it is under way."""
    from saddlenet_coordinator.api.stored_run import Run
    from saddlenet_coordinator.reports.summary_text import describe

    summary = Run(folder).summary
    print(json.dumps(summary, indent=1) if as_json else describe(summary, folder))
