from saddlenet_coordinator.cli.options import Folder


def report(folder: Folder) -> None:
    """Write DIR/report.html, and its figures as PNG and PDF."""
    from saddlenet_coordinator.reports.page import write_report
    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.runs.database import Store

    with Store.open(folder) as store:
        page, facts = write_report(store)
    print(f"wrote {page}, and its figures in {folder / 'figures'}")
    if facts:
        print(aligned(facts))
