"""The folder in which a live agent keeps what it has learned. Its one file, `agent.state`, is replaced whole:

"saddlenet state\\n" | CRC-32 of the rest u32 | format u32 | length of the JSON u32 | JSON | packed arrays
"""

import fcntl
import json
import os
import struct
import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from saddlenet.core.arrays import Arrays, pack, unpack
from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_protocol.fleet import Place
from saddlenet_protocol.fleet.hello import disagreement

STATE_FORMAT = 1
_MAGIC = b"saddlenet state\n"
_CHECKED_FROM = len(_MAGIC) + 4
_HEAD = struct.Struct("<II")


@dataclass(frozen=True)
class Saved:
    name: str
    meaning: Mapping[str, str]
    """The settings without which the arrays would mean something else."""
    round: int
    """The next to play."""
    neighbours: list[str]
    places: list[Place]
    """Where some of the fleet was."""
    arrays: Arrays
    bookmark: Mapping[str, Any] = field(default_factory=dict)
    """Where a stream was in its input."""


def bookmark_in(folder: Path) -> Mapping[str, Any]:
    """A look ahead that changes nothing. Whatever is wrong with the folder is left for `StateFolder` to report."""
    with suppress(InputError, OSError, ValueError, KeyError, TypeError, struct.error):
        return _decode((file := folder / "agent.state").read_bytes(), file).bookmark
    return {}


class StateFolder:
    def __init__(self, folder: Path) -> None:
        """Takes the folder for this agent alone, until `close`."""
        self._file, self._writing, self._has_failed = folder / "agent.state", threading.Lock(), False
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder / "agent.lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(
                f"cannot keep state in {folder}: {error.strerror}. Name a folder that can be written."
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise InputError(f"another agent is using {folder}. Stop it, or give each a folder of its own.") from None

    def close(self) -> None:
        with self._writing:
            os.close(self._lock)
            self._lock = -1

    def load(self, name: str, meaning: Mapping[str, str]) -> Saved | None:
        try:
            saved = _decode(self._file.read_bytes(), self._file)
        except FileNotFoundError:
            log.info("%s holds no state yet, so agent %r starts afresh.", self._file.parent, name)
            return None
        except PermissionError:
            raise InputError(f"cannot read {self._file}. Run the agent as the file's owner.") from None
        except (OSError, ValueError, KeyError, TypeError, struct.error):
            self.set_aside("is damaged", "damaged")
            return None
        if saved.name != name:
            raise InputError(
                f"{self._file.parent} holds the state of agent {saved.name!r}, not {name!r}. "
                "Give this agent that name, or a folder of its own."
            )
        if differs := disagreement(meaning, saved.meaning):
            self.set_aside(f"was learned under other settings ({differs.text})", "earlier")
            return None
        return saved

    def set_aside(self, why: str, label: str) -> None:
        aside = next(path for k in count(1) if not (path := self._file.with_suffix(f".state.{label}-{k}")).exists())
        self._file.rename(aside)
        undo = f" To go back to it, stop the agent and rename it to {self._file.name}." * (label == "earlier")
        log.warning("%s %s. It is set aside as %s, and the agent starts afresh.%s", self._file, why, aside.name, undo)

    def save(self, saved: Saved) -> None:
        """A full disk is no reason to stop playing, so a failure is only logged."""
        text = json.dumps({key: value for key, value in vars(saved).items() if key != "arrays"}).encode()
        body, draft = _HEAD.pack(STATE_FORMAT, len(text)) + text + pack(saved.arrays), self._file.with_suffix(".draft")
        with self._writing:
            if self._lock < 0:
                return
            try:
                with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                    file.write(_MAGIC + zlib.crc32(body).to_bytes(4, "little") + body)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self._file)
                self._has_failed = False
            except OSError as error:
                if not self._has_failed:
                    log.warning(
                        "cannot write %s: %s. The agent plays on, and keeps trying.", self._file, error.strerror
                    )
                self._has_failed = True
                with suppress(OSError):
                    draft.unlink()


def _decode(data: bytes, file: Path) -> Saved:
    body = data[_CHECKED_FROM:]
    if data[:_CHECKED_FROM] != _MAGIC + zlib.crc32(body).to_bytes(4, "little"):
        raise ValueError("the checksum is wrong")
    version, length = _HEAD.unpack_from(body)
    if version > STATE_FORMAT:
        raise InputError(
            f"{file} has state format {version}, and this release reads up to {STATE_FORMAT}. "
            "Upgrade saddlenet, or name another folder."
        )
    facts = json.loads(body[_HEAD.size : _HEAD.size + length])
    facts["places"] = [tuple(place) for place in facts["places"]]
    return Saved(**facts, arrays=unpack(body[_HEAD.size + length :]))
