from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Folder


def export(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A name ending in .npz or .csv. By default, DIR/trace.npz.")
    ] = None,
) -> None:
    """Write a run's records as NumPy arrays or CSV tables."""
    from saddlenet_coordinator.runs import export
    from saddlenet_coordinator.store.database import Store

    with Store.open(folder) as store:
        for path in export.export(store, out or folder / "trace.npz"):
            print(f"wrote {path}")
