"""Standard input or a file, which may grow, be truncated or be replaced. Any call may block."""

import os
import select
import stat
import time
import zlib
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.stream.lines import Line, Position, Splitter

READ_BYTES = 1 << 16
TAIL_BYTES = 256
POLL_S = 0.05

QUIET_POLLS = 10
"""A rotated file is read until it has been quiet for so long, as its writer may not have moved on yet."""


class Source:
    def __init__(self, path: Path | None, encoding: str | None, *, follow: bool) -> None:
        self.label, self.follows = str(path or "standard input"), follow
        self.is_file = False
        """Whether it is a named file that can be read again."""
        self._path, self._encoding = path, encoding
        self._fd: int | None = None if path else 0
        self._splitter: Splitter | None = None
        self._tail, self._offset, self._quiet_polls, self._has_ended = b"", 0, 0, False
        if path and not self._open(path):
            if not follow:
                raise InputError(f"{path} does not exist. Check the path, or wait for the file with --follow.")
            log.warning("%s does not exist yet. The agent waits for it.", path)

    def close(self) -> None:
        if self._path and self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def read(self) -> list[Line] | None:
        """The lines that have come, after a short wait at most. None at the end."""
        if self._has_ended:
            return None
        if self._fd is None:
            if not (self._path and self._open(self._path)):
                time.sleep(POLL_S)
            return []
        if self.follows and self.is_file and self._bytes_before(self._offset, len(self._tail)) != self._tail:
            log.info("%s was truncated, and is read from its start.", self.label)
            self._rewind()
        if not select.select([self._fd], [], [], POLL_S)[0]:
            return []
        if data := os.read(self._fd, READ_BYTES):
            return self._split(data)
        if not self.follows:
            self._has_ended = True
            return self._rest()
        time.sleep(POLL_S)
        return self._follow_name()

    def begins_with(self, position: Position) -> bool:
        """Whether this is the file in which `position` was reached."""
        checksum = 0
        for start in range(0, position.offset * self.is_file, READ_BYTES):
            end = min(start + READ_BYTES, position.offset)
            if not (data := self._bytes_before(end, end - start)):
                return False
            checksum = zlib.crc32(data, checksum)
        return self.is_file and position.offset > 0 and checksum == position.checksum

    def go_to(self, position: Position) -> None:
        assert self._fd is not None
        self._splitter = Splitter(os.pread(self._fd, 4, 0), self._encoding, self.label)
        self._splitter.go_to(position)
        self._offset, self._has_ended = os.lseek(self._fd, position.offset, os.SEEK_SET), False
        self._tail = self._bytes_before(position.offset, min(TAIL_BYTES, position.offset))

    def _open(self, path: Path) -> bool:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name one file, or pipe the rows in.")
        try:
            fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
        self.close()
        self._fd, self.is_file = fd, stat.S_ISREG(os.fstat(fd).st_mode)
        return True

    def _split(self, data: bytes) -> list[Line]:
        seen, self._quiet_polls = self._tail + data, 0
        self._tail, self._offset = seen[-TAIL_BYTES:], self._offset + len(data)
        if self._splitter:
            return self._splitter.split(data)
        if len(seen) < 4:
            return []
        self._splitter = Splitter(seen, self._encoding, self.label)
        return self._splitter.split(seen)

    def _rest(self) -> list[Line]:
        if self._splitter:
            return self._splitter.rest()
        splitter = Splitter(self._tail, self._encoding, self.label)
        return splitter.split(self._tail) + splitter.rest()

    def _follow_name(self) -> list[Line]:
        """Go over to the file that now has the name, if that is another."""
        assert self._path is not None
        assert self._fd is not None
        try:
            is_same = os.path.samestat(self._path.stat(), os.fstat(self._fd))
        except OSError:
            return []
        self._quiet_polls = 0 if is_same else self._quiet_polls + 1
        if self._quiet_polls < QUIET_POLLS or not self._open(self._path):
            return []
        if self._splitter and self.begins_with(self._splitter.position):  # A longer copy, as rsync leaves.
            self.go_to(self._splitter.position)
            return []
        log.info("%s is a new file, and is read from its start.", self.label)
        last = [line._replace(text="", fault="its file was replaced before it ended.") for line in self._rest()]
        self._rewind()
        return last

    def _rewind(self) -> None:
        if self.is_file and self._fd is not None:
            os.lseek(self._fd, 0, os.SEEK_SET)
        self._splitter, self._tail, self._offset = None, b"", 0

    def _bytes_before(self, offset: int, count: int) -> bytes:
        assert self._fd is not None
        return os.pread(self._fd, count, offset - count)
