"""Exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    DEGRADED = 3
    INTERRUPTED = 130


BY_STATUS = {"complete": Exit.OK, "degraded": Exit.DEGRADED, "interrupted": Exit.INTERRUPTED, "failed": Exit.FAILED}

EPILOG = (
    "Exit codes: 0 done; 1 the run or the check failed; 2 a mistake in the input; "
    "3 the run ended with some records missing; 130 interrupted."
)
