"""Many agent processes from one: import once, then fork. They start at once and share their code's memory."""

import ctypes
import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from saddlenet.core.text import log

_PR_SET_PDEATHSIG = 1


class ChildProcesses:
    """Child processes that each run `work(index)`, and do not outlive this process."""

    def __init__(self, work: Callable[[int], int]) -> None:
        self._work = work
        self._children: dict[int, int] = {}
        self._prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        gc.freeze()  # Collecting in a child would otherwise write to, and so copy, every shared page.

    def __len__(self) -> int:
        return len(self._children)

    def spawn(self, index: int) -> None:
        parent = os.getpid()
        # A signal during the fork would be lost in a fork hook, or leave a child that is on nobody's list.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        pid = -1
        try:
            if pid := os.fork():
                self._children[pid] = index
                return
        finally:
            if pid:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        code = 1
        try:
            self._children.clear()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to pass on.
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            if self._prctl:
                self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == parent:
                code = self._work(index)
        except Exception:
            log.exception("an agent process hit a bug in saddlenet")
        finally:
            os._exit(code)

    def reap(self) -> tuple[int, int]:
        """Wait for a child to end. Returns its index, and its exit code or its signal negated."""
        while True:
            # A program that calls us may have children of its own, whose exit codes must be left to it.
            ended = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT) if hasattr(os, "waitid") else None
            for child in [ended.si_pid] if ended and ended.si_pid in self._children else list(self._children):
                pid, status = os.waitpid(child, os.WNOHANG)
                if pid:
                    return self._children.pop(pid), os.waitstatus_to_exitcode(status)
            time.sleep(0.01)

    def signal(self, number: int) -> None:
        for pid in list(self._children):
            with suppress(ProcessLookupError):
                os.kill(pid, number)
