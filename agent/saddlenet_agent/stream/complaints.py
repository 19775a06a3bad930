"""Reports what is wrong with rows, without flooding the log."""

from collections import Counter
from time import monotonic

from saddlenet.core.text import log

AT_ONCE = 10
EVERY_S = 60.0
"""So many rows of each kind are reported at once, and after that one in so many seconds."""


class Complaints:
    def __init__(self, label: str) -> None:
        self._label = label
        self.counts: Counter[str] = Counter()
        self._allowed: dict[str, tuple[float, float]] = {}
        self._unreported: Counter[str] = Counter()

    def add(self, outcome: str, line: int, why: str) -> None:
        """`outcome` is what becomes of the row."""
        self.counts[outcome] += 1
        allowed, since = self._allowed.get(outcome, (AT_ONCE, monotonic()))
        allowed = min(AT_ONCE, allowed + (monotonic() - since) / EVERY_S)
        if allowed >= 1:
            allowed -= 1
            more = (
                f" So were {count:,} more since the last report." if (count := self._unreported.pop(outcome, 0)) else ""
            )
            limit = " Such rows are now reported once a minute." * (allowed < 1 and not count)
            log.warning("%s, line %d is %s: %s%s%s", self._label, line, outcome, why, more, limit)
        else:
            self._unreported[outcome] += 1
        self._allowed[outcome] = allowed, monotonic()
