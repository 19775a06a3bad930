"""Standard output and error that pass on no escape sequence, whatever name or message is printed."""

import sys
from typing import Any, TextIO

from saddlenet.core.text import harmless


class _Harmless:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(harmless(text, lines=True))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def guard_streams() -> None:
    for name in ("stdout", "stderr"):
        if stream := getattr(sys, name):  # It is None if the shell closed it.
            stream.reconfigure(errors="replace")
            setattr(sys, name, _Harmless(stream))


def unguarded(stream: TextIO) -> TextIO:
    """The stream itself, for a progress bar's own escapes, and for data on its way to another program."""
    return stream._stream if isinstance(stream, _Harmless) else stream
