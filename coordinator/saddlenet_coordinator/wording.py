"""A summary as a person reads it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from saddlenet.core.errors import listing


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    pairs = list(rows)
    width = max(len(label) for label, _ in pairs)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in pairs)


def describe(summary: dict[str, Any], folder: Path, *, warnings: bool = True) -> str:
    rounds, planned, seconds = summary["rounds"], summary["planned_rounds"], summary["round_seconds"]
    done = f"{rounds:,} rounds" if rounds == planned else f"{rounds:,} of {planned:,} rounds"
    how = "over UDP" if summary["mode"] == "run" else "simulated"
    speed = f", in {seconds:.1f} s ({rounds / seconds:,.0f} rounds/s)" if rounds and seconds else ""
    headline = f"{summary['status']}: {done}, {len(summary['agents']):,} agents, {how}{speed}"
    rows = [*_scores(summary), *_traffic(summary), *_troubles(summary, warnings), ("saved in", str(folder))]
    return f"{headline}\n{aligned(rows)}"


def _scores(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def total(value: float) -> str:
        return f"{value:,.6g} ({value / max(summary['rounds'], 1):.3g} per round)"

    if summary["regret"] is None:
        yield "regret", f"missing: {summary['regret_note']}"
    else:
        yield "regret", total(summary["regret"]) + (f"; {note}" if (note := summary["regret_note"]) else "")
    if summary["max_violation"] is not None:
        yield ("violation", f"{total(summary['max_violation'])} on the worst edge, {' - '.join(summary['worst_edge'])}")


def _traffic(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    counts = summary["datagrams"]
    yield (
        "decisions",
        f"{counts['sent']:,} sent, {counts['injected_drops']:,} dropped on purpose, "
        f"{counts['lost']:,} lost, {counts['late']:,} late ({summary['loss']:.1%} missed their round)",
    )
    if counts["rejected"]:
        reasons = counts["rejected_by_reason"].items()
        yield "rejected", ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in reasons)


def _troubles(summary: dict[str, Any], warnings: bool) -> Iterator[tuple[str, str]]:
    missing = list(summary["missing"].items())
    for name, gaps in missing[:5]:
        yield ("missing", f"agent {name!r} lacks rounds {listing([f'{first}-{last}' for first, last in gaps], 4)}")
    if missing[5:]:
        yield "missing", f"so do {len(missing) - 5:,} more agents; see summary.json"
    if missing:
        yield "scores", "cover only the rounds that each agent has, and that both ends of each edge have"
    for text in summary["warnings"] if warnings else ():
        yield "warning", text
    if summary["error"]:
        yield "error", summary["error"]
