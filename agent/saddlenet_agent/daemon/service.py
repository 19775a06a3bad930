"""A daemon as a process: its log and its signals."""

import asyncio
import logging
import signal
from contextlib import suppress

import uvloop

from saddlenet_agent.daemon.daemon import Daemon, Options

log = logging.getLogger("saddlenet")


def serve(options: Options) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    uvloop.run(_serve_until_signalled(options))


async def _serve_until_signalled(options: Options) -> None:
    serving = asyncio.create_task(Daemon(options).serve())
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    with suppress(asyncio.CancelledError):
        await serving
    log.info("stopped")
