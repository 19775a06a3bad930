"""A stream as a process: its place in the fleet, its signals and its log."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, redirect_stderr, suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic

from saddlenet.core.errors import InputError, RunError
from saddlenet.core.text import harmless, log
from saddlenet.experiment.messages import Messages
from saddlenet.experiment.model import Experiment
from saddlenet_agent.daemon.service import run, start_log
from saddlenet_agent.fleet.deployment import Deployment
from saddlenet_agent.fleet.member import Member
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_agent.fleet.state_folder import bookmark_in
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential, require_loopback
from saddlenet_agent.stream.blocking import LogStream, Worker, write_all
from saddlenet_agent.stream.choices import Choices
from saddlenet_agent.stream.columns import Columns
from saddlenet_agent.stream.flow import Flow
from saddlenet_agent.stream.intake import Intake
from saddlenet_agent.stream.source import Source

MEETING_S = 3.0
"""How long the first rows wait for a member to answer, and then again for its message."""

PARTING_S, PARTING_ROUNDS = 2.0, 3
"""At the end, the agent stays for the round under way and two more, in which its last rows reach the others."""


@dataclass(frozen=True)
class Options:
    name: str
    choices: Choices
    file: Path | None = None
    follow: bool = False
    join: Sequence[str] = ()
    bind: str | None = None
    credential: Path | None = None
    state: Path | None = None
    metrics: str | None = None
    period_ms: float = 250
    messages: Messages = field(default_factory=Messages)
    """Rows come at any pace, so sending in a share of the rounds is the same as having longer ones."""

    @property
    def is_alone(self) -> bool:
        return not (self.join or self.bind)

    def deployment(self) -> Deployment:
        if not self.is_alone:
            return Deployment.of(
                self.name,
                join=self.join,
                bind=self.bind,
                metrics=self.metrics,
                credential=self.credential,
                state=self.state,
                wait_s=MEETING_S,
            )
        metrics = Address.parse(self.metrics) if self.metrics else None
        if metrics and not self.credential:
            require_loopback(metrics)
        return Deployment(Address("127.0.0.1", 0), {}, Credential.throwaway(), self.state, metrics, wait_s=0)

    def plan(self, columns: Columns) -> MemberPlan:
        problem = {"kind": "live", "dimension": columns.dimension, "intercept": True, "labels": bool(columns.positive)}
        pacing = {"kind": "slotted", "period_ms": self.period_ms / self.messages.share}
        keys = {"rounds": "endless", "problem": problem, "algorithm": {"kind": "hierarchical"}, "pacing": pacing}
        messages = self.messages.model_dump(exclude={"share"}, exclude_defaults=True)
        plan = MemberPlan(Experiment(keys | {"messages": messages}), self.name, None)
        plan.settings |= columns.settings()
        return plan


def serve(options: Options, *, log_json: bool) -> int:
    """Stream to standard output until the input ends, SIGTERM or Ctrl-C. Returns the exit code."""
    if sys.stdin is None and not options.file:
        raise InputError("standard input is closed. Pipe the rows in, or name a FILE.")
    is_terminal = os.isatty(1)

    def write(text: str) -> None:
        write_all(1, harmless(text, lines=True) if is_terminal else text)

    async def until_signalled() -> None:
        streaming = asyncio.create_task(stream(options, write))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, streaming.cancel)
        with suppress(asyncio.CancelledError):
            await streaming

    with closing(LogStream()) as errors:
        with redirect_stderr(errors):  # type: ignore[type-var]
            start_log(as_json=log_json)
        try:
            run(until_signalled())
        except (InputError, RunError) as error:
            if not log_json:
                raise
            log.error("%s", error)
            return 2 if isinstance(error, InputError) else 1
    return 0


async def stream(options: Options, write: Callable[[str], None]) -> None:
    """Until the input ends, the output is closed, or it is cancelled. `write` may block."""
    if options.follow and not options.file:
        raise InputError("--follow needs a FILE. Standard input is read until it ends, without it.")
    deployment, choices = options.deployment(), options.choices
    bookmark = bookmark_in(options.state) if options.state else {}
    with closing(Source(options.file, choices.encoding, follow=options.follow)) as source, closing(Worker()) as worker:
        flow = Flow(Intake(source, worker, choices, bookmark), choices, write)
        if columns := await flow.find_columns(bookmark):
            await _play(Member(options.plan(columns), deployment), flow, columns, options)


async def _play(member: Member, flow: Flow, columns: Columns, options: Options) -> None:
    node, learning = member.node, member.learning

    async def rows() -> None:
        await member.is_open.wait()
        if options.is_alone:
            node.directory.listed.clear()  # The state may be from a life in a fleet.
        if options.join:
            await _until(lambda: node.has_begun, 2 * MEETING_S)
            await _until(lambda: learning.exchanges > 0 or not node.neighbours, MEETING_S)
        try:
            await flow.run(columns, learning)
        except (BrokenPipeError, ConnectionResetError):
            log.info("the output was closed.")
        except OSError as error:
            raise RunError(f"cannot go on reading rows and writing predictions: {error.strerror}.") from None

    playing, flowing = asyncio.create_task(member.play(None)), asyncio.create_task(rows())
    try:
        await asyncio.wait([playing, flowing], return_when=asyncio.FIRST_COMPLETED)
    finally:
        flowing.cancel()
        last = node.round + PARTING_ROUNDS * bool(flow.model and flow.model.learned)
        with suppress(asyncio.CancelledError):  # A second signal cuts it short.
            await _until(lambda: node.round >= last or not node.neighbours or playing.done(), PARTING_S)
        playing.cancel()
        outcomes = await asyncio.gather(playing, flowing, return_exceptions=True)
        if flow.model:
            log.info("%s", flow.model.summary())
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome


async def _until(condition: Callable[[], bool], within_s: float) -> None:
    until = monotonic() + within_s
    while not condition() and monotonic() < until:
        await asyncio.sleep(0.01)
