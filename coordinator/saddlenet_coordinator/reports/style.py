"""How every figure looks: sized for a printed page, and readable without colour vision."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from saddlenet.core.text import harmless
from saddlenet_coordinator.reports.fonts import drawable
from saddlenet_coordinator.store.folder import replacing

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
"""Okabe and Ito's palette."""

MARKERS = "os^Dv<>P"
DASHES = ["-", "--", ":", "-."]
SCALE = "viridis"
WIDTH_IN = 7.0

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",  # The browser draws the text, so names in any script show.
    "svg.hashsalt": "saddlenet",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(columns: int, rows: int = 1, height_in: float = 2.6) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH_IN, height_in * rows))
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def series(k: int, **changes: Any) -> dict[str, Any]:
    """The look of the k-th line. Markers and dashes tell lines apart where colour cannot."""
    look: dict[str, Any] = {
        "color": COLOURS[k % 8],
        "marker": MARKERS[k % 8],
        "linestyle": DASHES[k // 8 % 4],
        "markevery": (0.03 * (k % 5), 0.2),
    }
    return look | changes


def plain(text: str, most: int = 40) -> str:
    """A user's text, safe from being read as mathematics."""
    printable = harmless(text)
    return (printable if len(printable) <= most else printable[: most - 1] + "…").replace("$", r"\$")


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="#777777", linewidth=0.6, zorder=1)


def as_map(axes: Axes) -> None:
    """Call it last. Agents that stand in a line get some room on both sides, or the map would have no height."""
    axes.autoscale_view()
    least = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())) / 4
    for limits, set_limits in ((axes.get_xlim(), axes.set_xlim), (axes.get_ylim(), axes.set_ylim)):
        if np.ptp(limits) < least:
            set_limits(np.mean(limits) - least / 2, np.mean(limits) + least / 2)
    axes.set_aspect("equal", anchor="NW")
    axes.set_axis_off()


def legend_below(figure: Figure, lines: Sequence[Any], labels: Sequence[str], columns: int = 4) -> None:
    figure.legend(lines, labels, loc="outside lower center", ncols=int(np.clip(len(labels), 1, columns)))


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write a figure as PNG and PDF."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = [stem.with_name(f"{stem.name}.{ending}") for ending in ("png", "pdf")]
    figure = drawable(figure)
    with replacing(paths[0]) as draft:
        _write(figure, draft, pil_kwargs={"compress_level": 3})
    with replacing(paths[1]) as draft:
        _write(figure, draft)
    return paths


def as_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    _write(figure, buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def _write(figure: Figure, target: Path | io.BytesIO, **options: Any) -> None:
    """The first call fixes the layout. Otherwise Matplotlib finds it again, and draws twice, for each format."""
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        if engine := figure.get_layout_engine():
            FigureCanvasAgg(figure)
            figure.set_dpi(_STYLE["savefig.dpi"])
            engine.execute(figure)
            figure.set_layout_engine(None)
            for axes in figure.axes:
                # A title moves only to make room for a factor such as 1e6, and looking for one is slow.
                if not axes.yaxis.get_offset_text().get_text() and axes.xaxis.get_ticks_position() == "bottom":
                    axes.set_title(axes.get_title("center"), loc="center", y=1.0)
        figure.savefig(target, **options)
