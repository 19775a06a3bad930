"""Text from files and from other hosts, made safe to show."""

import logging
import re

# Control characters, and those that reorder or break a line without being seen.
_UNSAFE = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069"
_IN_LINES, _IN_ONE_LINE = re.compile(f"[{_UNSAFE}]"), re.compile(rf"[{_UNSAFE}\t\n]")


def harmless(text: str, *, lines: bool = False) -> str:
    """The text with each character that a terminal would obey spelled out, as in `\\x1b`. `lines` keeps line ends."""
    return (_IN_LINES if lines else _IN_ONE_LINE).sub(lambda found: ascii(found[0])[1:-1], text)


def _keep_harmless(record: logging.LogRecord) -> bool:
    record.msg, record.args = harmless(record.getMessage()), ()
    return True


log = logging.getLogger("saddlenet")
"""The one logger of all four packages. Each of its messages is one harmless line."""
log.addFilter(_keep_harmless)
