"""A run's summary in words, for the terminal and the report."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from saddlenet.core.errors import counted, listing

ROUNDING = 1e-9
"""A violation up to this is the arithmetic's."""


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    pairs = list(rows)
    width = max(len(label) for label, _ in pairs)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in pairs)


class Took(NamedTuple):
    """The time of the command that made a run."""

    total_s: float
    scoring_s: float


def describe(summary: dict[str, Any], folder: Path, *, warnings: bool = True, took: Took | None = None) -> str:
    rows = [*summary_rows(summary, warnings=warnings), ("saved in", str(folder))]
    return f"{headline(summary, took)}\n{aligned(rows)}"


def headline(summary: dict[str, Any], took: Took | None = None) -> str:
    rounds, planned, seconds = summary["rounds"], summary["planned_rounds"], summary["round_seconds"]
    done = counted(rounds, "round") if planned in (rounds, None) else f"{rounds:,} of {planned:,} rounds"
    how = "over UDP" if summary["mode"] == "run" else "simulated"
    speed = ""
    if rounds and seconds and took:
        total = max(took.total_s, seconds + took.scoring_s)  # A resumed run has the rounds of earlier commands too.
        speed = f", in {total:.1f} s ({rounds / seconds:,.0f} rounds/s, then {took.scoring_s:.1f} s of scoring)"
    elif rounds and seconds:
        speed = f", played in {seconds:.1f} s ({rounds / seconds:,.0f} rounds/s)"
    return f"{summary['status']}: {done}, {counted(len(summary['agents']), 'agent')}, {how}{speed}"


def summary_rows(summary: dict[str, Any], *, warnings: bool = True) -> list[tuple[str, str]]:
    return [*_scores(summary), *_traffic(summary), *_troubles(summary, warnings)]


def _scores(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def total(value: float) -> str:
        return f"{value:,.6g} ({value / max(summary['rounds'], 1):.3g} per round)"

    for measure in ("rmse", "auc"):
        if summary.get(measure) is not None:
            yield "predictions", f"{measure.upper()} {summary[measure]:.4g}; `saddlenet report` says how good that is"
    if summary["regret"] is None:
        yield "regret", f"missing: {summary['regret_note']}"
    else:
        note = summary["regret_note"] or (summary.get("rmse") is not None and "unlike the RMSE, it counts round 1")
        yield "regret", total(summary["regret"]) + (f"; {note}" if note else "")
    if summary["window_regret"] is not None:
        yield "", f"{total(summary['window_regret'])} against the best decisions for each window"
    if summary["max_violation"] is not None:
        yield ("violation", f"{total(summary['max_violation'])} on the worst edge, {' - '.join(summary['worst_edge'])}")
    if summary["max_positive_violation"] is not None:
        yield "", f"{total(summary['max_positive_violation'])} at worst, if rounds cannot cancel"
    if (largest := summary.get("max_round_violation")) is not None:
        kept = ", so the constraints held in every round" if largest <= ROUNDING else ""
        yield "", f"{largest:.3g} in the worst single round{kept}"


def _traffic(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    counts = summary["datagrams"]
    yield (
        "decisions",
        f"{counts['sent']:,} sent, {counts['injected_drops']:,} dropped on purpose, "
        f"{counts['lost']:,} lost, {counts['late']:,} late ({summary['loss']:.1%} missed their round)",
    )
    each = counts["bytes"] / max(summary["rounds"], 1) / len(summary["agents"])
    yield "traffic", f"{counts['bytes']:,} bytes ({each:,.0f} for each agent and round)"
    if counts["rejected"]:
        reasons = counts["rejected_by_reason"].items()
        yield "rejected", ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in reasons)
    if "version" in counts["rejected_by_reason"]:
        yield "", "a version mismatch: some sender speaks another wire format"
    if counts["overflows"]:
        yield "overflows", f"the kernel had no room for {counts['overflows']:,} datagrams; raise net.core.rmem_max"
    if summary["turned_away"]:
        yield "turned away", f"{summary['turned_away']:,} callers at the coordinator"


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
    if summary["status"] == "interrupted":
        yield "next", "`saddlenet resume` goes on from here"
