"""Shows a run as it goes, on standard error: a bar on a terminal, plain lines anywhere else."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import typer

from saddlenet.core.errors import InputError, listing
from saddlenet.core.text import harmless
from saddlenet_coordinator.cli.exits import BY_STATUS
from saddlenet_coordinator.cli.terminal import unguarded
from saddlenet_coordinator.reports.summary_text import Took, describe
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import Summary

LINE_S = 2.0


def play_and_print(
    folder: Path,
    play: Callable[[Observer], Summary],
    metrics: str | None = None,
    began: float | None = None,
    *,
    needs_metrics: bool = True,
) -> None:
    """Show a run as it is played, print its summary, and exit with its code. Its command `began` now, or earlier."""
    began = began or time.monotonic()
    with ExitStack() as stack:
        terminal = stack.enter_context(_on_terminal())
        observer: Observer = terminal
        if metrics:
            from saddlenet_agent.net.addresses import Address
            from saddlenet_coordinator.cluster.metrics import serving_metrics

            try:
                observer = stack.enter_context(serving_metrics(Address.parse(metrics), observer))
            except InputError as error:
                if needs_metrics:
                    raise
                observer.warning(f"{error} The run goes on without them; give --metrics to have them.")
        summary = play(observer)
    ended = time.monotonic()
    print(describe(summary, folder, warnings=False, took=Took(ended - began, ended - (terminal.scoring_at or ended))))
    raise typer.Exit(BY_STATUS[summary["status"]])


class _Terminal(Observer):
    scoring_at: float | None = None

    def scoring(self) -> None:
        self.scoring_at = time.monotonic()


@contextmanager
def _on_terminal() -> Iterator[_Terminal]:
    """An observer for this terminal. Ctrl-C or SIGTERM stops the run in good order; a second one does not wait."""
    with ExitStack() as stack:
        observer = _Bar(stack) if sys.stderr.isatty() else _Lines()

        def on_signal(number: int, frame: object) -> None:
            if observer.stop.is_set():
                raise KeyboardInterrupt
            observer.stop.set()
            os.write(2, b"\nstopping, and scoring what was done. Press Ctrl-C again to skip that.\n")

        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, on_signal))
        yield observer


def _pace(summary: Summary) -> str:
    seconds = summary["round_seconds"]
    return f"{summary['rounds'] / seconds if seconds else 0:,.0f} rounds/s, loss {summary['loss']:.1%}"


class _Lines(_Terminal):
    def __init__(self) -> None:
        super().__init__()
        self._last = ""
        self._next_at = time.monotonic() + LINE_S

    def waiting(self, joined: list[str], missing: list[str]) -> None:
        if missing:
            who = f" ({listing(joined)})" if joined else ""
            self._line(
                f"{len(joined)} of {len(joined) + len(missing)} agents joined{who}; waiting for {listing(missing)}"
            )

    def progress(self, summary: Summary) -> None:
        if summary["rounds"]:
            planned = f" of {summary['planned_rounds']:,}" if summary["planned_rounds"] else ""
            self._line(f"round {summary['rounds']:,}{planned}: {_pace(summary)}")

    def warning(self, text: str) -> None:
        print(f"warning: {text}", file=sys.stderr, flush=True)

    def _line(self, text: str) -> None:
        if text != self._last and time.monotonic() >= self._next_at:
            self._last, self._next_at = text, time.monotonic() + LINE_S
            print(text, file=sys.stderr, flush=True)


class _Bar(_Terminal):
    def __init__(self, stack: ExitStack) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

        super().__init__()
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            TimeRemainingColumn(),
            console=Console(file=unguarded(sys.stderr)),
            transient=True,
            refresh_per_second=4,
        )
        self._task = stack.enter_context(self._bar).add_task("starting", total=None, note="")

    def waiting(self, joined: list[str], missing: list[str]) -> None:
        note = f"joined: {listing(joined, 3) or 'nobody'}; missing: {listing(missing, 3)}" if missing else ""
        self._bar.update(
            self._task, description="agents", completed=len(joined), total=len(joined + missing), note=note
        )

    def progress(self, summary: Summary) -> None:
        if self._bar.tasks[0].description != "rounds":
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task("rounds", total=summary["planned_rounds"], note="")
        self._bar.update(self._task, completed=summary["rounds"], total=summary["planned_rounds"], note=_pace(summary))

    def scoring(self) -> None:
        super().scoring()
        self._bar.update(self._task, description="scoring")

    def warning(self, text: str) -> None:
        self._bar.console.print(f"warning: {harmless(text)}", style="yellow", markup=False, highlight=False)
