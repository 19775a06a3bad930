"""Tells a process from every other, on this host or another, and from a later one with the same number."""

import os
import socket
from contextlib import suppress
from pathlib import Path


def this_host() -> dict[str, str]:
    """Equal for processes that can look each other up. Containers and cloned machines may share a name."""
    table = ""
    with suppress(OSError):
        table = f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {Path('/proc/self/ns/pid').readlink()}"
    return {"host": socket.gethostname(), "process_table": table}


def start_of(pid: int) -> str | None:
    """When a process began, in ticks since the boot. It is None if it has ended, and empty if the system won't say."""
    with suppress(OSError):
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return None if state == b"Z" else fields[18].decode()
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return None
    except PermissionError:
        pass
    return ""
