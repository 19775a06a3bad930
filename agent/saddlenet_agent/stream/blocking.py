"""Keeps reads and writes that may block for ever off the loop, which has neighbours to answer."""

import os
import queue
import select
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

LAST_WRITE_S = 2.0
MOST_LOG_LINES = 1000


class Worker:
    """Makes calls in order. Unlike an executor's, its thread does not keep the process from ending."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._calls.qsize()

    def submit(self, call: Callable[[], T]) -> Future[T]:
        """The call is made even if nobody waits for it any more."""
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        self._calls.put((call, future))
        return future

    def close(self) -> None:
        self._calls.put(None)
        self._thread.join(LAST_WRITE_S)

    def _work(self) -> None:
        for call, future in iter(self._calls.get, None):
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)


def write_all(fd: int, text: str) -> None:
    data = memoryview(text.encode(errors="replace"))
    while data:
        select.select([], [fd], [])
        with suppress(BlockingIOError):
            data = data[os.write(fd, data) :]


class LogStream(Worker):
    """Standard error, which drops lines once too many are waiting for its reader."""

    def write(self, text: str) -> None:
        if self.backlog < MOST_LOG_LINES:
            self.submit(lambda: write_all(2, text))

    def flush(self) -> None:
        pass
