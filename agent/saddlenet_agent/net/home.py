"""Where to keep a user's files when the home folder is missing or cannot be written."""

import os
import stat
import tempfile
from pathlib import Path

from saddlenet.core.errors import InputError


def stand_in_folder() -> Path:
    """The same one for each process of this user on this host, and closed to everyone else."""
    advice = "Set XDG_CONFIG_HOME to a folder that can be written, or pass --credential."
    try:
        folder = Path(tempfile.gettempdir(), f"saddlenet-{os.geteuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        raise InputError(f"neither the home folder nor a temporary one can be written. {advice}") from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise InputError(f"the home folder cannot be written, and {folder} is not this user's alone. {advice}")
    return folder
