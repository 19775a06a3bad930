"""Daemons as processes: their log, their signals, and several on one host."""

import asyncio
import datetime
import json
import logging
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.daemon.daemon import Daemon, Options
from saddlenet_agent.daemon.processes import ChildProcesses
from saddlenet_agent.health import PULSE_S, Pulse, forget_pulses

try:
    from uvloop import run
except ModuleNotFoundError:  # The small install does without.
    from asyncio import run  # type: ignore[assignment]

__all__ = ["run", "serve", "start_log"]

RESTART_S = 1.0


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = datetime.datetime.fromtimestamp(record.created, datetime.UTC).isoformat(timespec="milliseconds")
        entry = {"time": when, "level": record.levelname.lower(), "pid": record.process, "message": record.getMessage()}
        return json.dumps(entry | ({"traceback": self.formatException(record.exc_info)} if record.exc_info else {}))


def start_log(*, as_json: bool) -> None:
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s [%(process)d] %(levelname)s %(message)s")
    handler.setFormatter(_JsonLines() if as_json else text)
    logging.basicConfig(level=logging.INFO, handlers=[handler])


def serve(daemons: Sequence[Options], health: Path | None) -> int:
    """Run one process for each daemon until SIGTERM or Ctrl-C. Returns the exit code."""
    if health:
        forget_pulses(health)

    def work(index: int) -> int:
        try:
            run(_serve_until_signalled(daemons[index], Pulse(health, index) if health else None))
        except InputError as error:
            log.error("%s", error)
            return 2
        return 0

    code = work(0) if len(daemons) == 1 else _supervise(ChildProcesses(work), len(daemons))
    if health:
        forget_pulses(health)  # A process that was killed has left its last sign of life.
    return code


def _supervise(children: ChildProcesses, count: int) -> int:
    """Restart any daemon that is killed. One that fails by itself would only fail again, so it stops them all."""
    stopping, worst = False, 0

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        children.signal(signal.SIGTERM)

    def spawn(index: int) -> None:
        children.spawn(index)
        if stopping:
            stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    for index in range(count):
        spawn(index)
    while children:
        index, code = children.reap()
        if code > 0:
            worst = max(worst, code)
            stop()
        elif not stopping:
            log.warning("agent process %d ended; starting it again", index)
            time.sleep(RESTART_S)
            spawn(index)
    return worst


async def _serve_until_signalled(options: Options, pulse: Pulse | None) -> None:
    daemon = Daemon(options)
    serving = asyncio.create_task(daemon.serve())
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    while pulse and not serving.done():
        pulse.beat(daemon.state)
        await asyncio.wait([serving], timeout=PULSE_S)
    if pulse:
        pulse.stop()
    with suppress(asyncio.CancelledError):
        await serving
    log.info("stopped")
