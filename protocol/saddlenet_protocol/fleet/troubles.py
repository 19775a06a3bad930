"""What an agent has lately found to be wrong with others, in words for its user."""

from typing import NamedTuple

MOST = 64
LASTS_PULSES = 40

TOO_SLOW = "cannot keep up with the slots. Raise pacing.period_ms, or shorten its turns"


class Trouble(NamedTuple):
    kind: str
    """settings, unlisted, busy, credential, version, name, silent or slow."""
    text: str
    """Goes on from the other's name, as in "has another credential"."""
    place: str = ""
    """Where one that is known by name called from."""


class Troubles:
    """By name or, where that cannot be told, by address. Each is forgotten unless it is seen again."""

    def __init__(self) -> None:
        self.current: dict[str, Trouble] = {}
        self._pulses_left: dict[str, int] = {}

    def note(self, who: str, kind: str, text: str, place: str = "") -> None:
        if who in self.current or len(self.current) < MOST:
            self.current[who], self._pulses_left[who] = Trouble(kind, text, place), LASTS_PULSES

    def clear(self, who: str) -> None:
        self.current.pop(who, None)
        self._pulses_left.pop(who, None)

    def pulse(self) -> None:
        for who in list(self._pulses_left):
            self._pulses_left[who] -= 1
            if not self._pulses_left[who]:
                self.clear(who)
