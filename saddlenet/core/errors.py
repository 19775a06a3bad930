"""Failures that a user can act on. Any other exception is a bug in saddlenet."""

import difflib
from collections.abc import Iterable, Sequence

from saddlenet.core.text import harmless


class _Explained(Exception):
    def __str__(self) -> str:
        return harmless(super().__str__(), lines=True)


class InputError(_Explained):
    """A mistake in what the user supplied. The message names the cause and the fix."""


class SettingError(InputError):
    """A mistake in one key of an experiment."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}")


class RunError(_Explained):
    """A run that began and could not go on."""


class CostError(RunError):
    """An agent's cost raised or gave a value that is not finite, or its learner left the domain."""

    def __init__(self, agent: str, round: int, what: str) -> None:
        super().__init__(f"agent {agent!r}, round {round}: {what}")
        self.round = round


def listing(items: Sequence[object], most: int = 12) -> str:
    """The first few items, and how many more there are."""
    most += len(items) == most + 1  # "And 1 more" would be no shorter.
    shown = ", ".join(harmless(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    known = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(wrong.casefold(), known, n=1):
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from: {listing(list(known.values()))}." if known else "Remove it."


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
