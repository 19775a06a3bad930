"""Saves figures in forked processes, while this one goes on to make the next."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from matplotlib.backends import backend_pdf, backend_svg  # noqa: F401  Loaded once here, they are in every fork.
from matplotlib.figure import Figure

from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_coordinator.reports.fonts import drawable
from saddlenet_coordinator.reports.style import as_svg, save


def save_all(figures: Iterable[tuple[Figure, Path]], jobs: int, *, svg: bool = False) -> list[bytes]:
    """Write each as PNG and PDF, up to `jobs` at once. Returns each as SVG if that is asked for, or else empty."""

    def saved(figure: Figure, stem: Path) -> bytes:
        save(figure, stem)
        return as_svg(figure) if svg else b""

    if jobs == 1:
        return [saved(*each) for each in figures]
    begun: list[tuple[Figure, Path]] = []
    with tempfile.TemporaryDirectory() as folder:

        def work(index: int) -> int:
            with suppress(Exception):
                Path(folder, str(index)).write_bytes(saved(*begun[index]))
                return 0
            return 1

        children, codes = ChildProcesses(work), dict[int, int]()
        try:
            for figure, stem in figures:
                drawable(figure)  # So that a lacking font is looked for, and warned of, once.
                if len(children) == jobs:
                    codes.update([children.reap()])
                begun.append((figure, stem))
                with suppress(OSError):
                    children.spawn(len(begun) - 1)
        finally:
            while children:
                codes.update([children.reap()])
        # What no child could save is tried here, where the cause reaches the user.
        return [Path(folder, str(k)).read_bytes() if codes.get(k) == 0 else saved(*begun[k]) for k in range(len(begun))]
