import textwrap
from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.collecting import seldom_collecting
from saddlenet_coordinator.cli.options import Folder
from saddlenet_coordinator.threads import cores


@seldom_collecting()
def report(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Another folder for them than the run's.")] = None,
) -> None:
    """Write DIR/report.html, and its figures as PNG and PDF."""
    from saddlenet_coordinator.reports.page import write_report
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.store.database import Store

    with Store.open(folder) as store:
        page, sections = write_report(store, out, cores())
    for section in sections:
        if section.lead:
            print(textwrap.fill(section.lead, 100))
        if section.facts:
            print(aligned(section.facts))
    print(f"wrote {page}, and its figures in {page.parent / 'figures'}")
