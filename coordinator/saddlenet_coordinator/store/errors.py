"""What can go wrong with a run's folder."""

import sqlite3
from pathlib import Path

from saddlenet.core.errors import InputError, RunError

UNREADABLE = (sqlite3.Error, ValueError, LookupError, TypeError)
"""What reading changed bytes may raise."""


class DamagedStore(InputError):
    pass


class StoreError(RunError):
    """The run's folder cannot be written to."""

    def __init__(
        self, folder: Path, cause: object, fix: str = "Free some disk space, or check the permissions."
    ) -> None:
        super().__init__(f"cannot write to {folder}: {cause}. {fix}")


class LostLease(StoreError):
    def __init__(self, folder: Path) -> None:
        cause = "another process has taken it over, or its lock file was removed"
        super().__init__(folder, cause, "This one has stopped, and `saddlenet status` shows how the run stands.")
