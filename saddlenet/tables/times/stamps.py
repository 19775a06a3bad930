"""Takes one date or time apart. Which of its numbers is the day is left to `dates`, which sees the whole column."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

from saddlenet.tables.times.calendar_names import MONTHS, WEEKDAYS, unaccented
from saddlenet.tables.times.zones import OFFSET, is_abbreviation

SECOND = 10**9
DAY = 86_400 * SECOND

_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d{1,3})(?:(?::|h(?=\d))(?P<minute>\d\d?)(?:[:m](?P<second>\d\d?)s?)?(?:[.,:](?P<part>\d+))?"
    r"|(?:\.(?P<dotted>\d\d))?(?= ?(?:[ap]\.? ?m|h|uhr)\b))"
    rf"(?: ?(?:(?P<half>[ap])\.? ?m\b\.?|h\b|uhr\b))?(?: ?(?P<offset>{OFFSET})(?![-/.\w]))?",
    re.IGNORECASE,
)
_NAMED_OFFSET = re.compile(rf"(?:UTC?|GMT) ?({OFFSET})(?!\d)", re.IGNORECASE)
_REGION = re.compile(r"(?:A[a-z]{3,9}|Europe|Indian|Pacific|Etc|US|Canada)(?:/[A-Z][-+\w]+){1,2}")
_ISO = re.compile(r"\d{4}(?:-\d\d-\d\d|-?W\d\d(?:-?\d)?|\d{4})(?:[T ].*)?")
_TOKEN = re.compile(r"([0-9]+)(?:st|nd|rd|th|er)?|([^\W0-9_]+)")
_FILLERS = frozenset({"t", "at", "of", "the", "on", "de", "del", "um", "a", "le", "den", "feira", "年", "月", "日"})


class Stamp(NamedTuple):
    numbers: tuple[str, ...]
    """Those of the date, as they are written."""
    month: int | None = None
    """From 1, if it is given by name."""
    weekday: int | None = None
    clock: int | None = None
    """Nanoseconds since midnight."""
    zone: str = ""


def stamp_of(cell: str) -> Stamp | None:
    """None if the cell has a word that no date has. Raises ValueError if its time of day cannot be."""
    if _ISO.fullmatch(cell) and not re.search(r"\d{7}(?!\d)", cell[10:]):  # `datetime` would drop nanoseconds.
        with suppress(ValueError):
            return _from_iso(datetime.datetime.fromisoformat(cell))
    text, zone, clock = unaccented(cell).replace("−", "-"), "", None
    for pattern in (_REGION, _NAMED_OFFSET):
        if found := pattern.search(text):
            text, zone = text.replace(found[0], " "), found[0].upper() if found.groups() else found[0]
    if found := _CLOCK.search(text):
        clock, zone = _time_of_day(found), found["offset"] or zone
        text = f"{text[: found.start()]} {text[found.end() :]}"
    if zone:
        text = re.sub(r"\([A-Za-z ]*\)", "", text)  # As in GMT+0100 (Central European Standard Time).

    numbers, month, weekday = [], None, None
    for number, written in _TOKEN.findall(text):
        if number:
            numbers.append(number)
        elif (word := written.lower()) in MONTHS and (month is None or month == 3):  # `mar` may have been a Tuesday.
            month = MONTHS[word] + 1
        elif word in WEEKDAYS:
            weekday = WEEKDAYS[word]
        elif is_abbreviation(word) or (clock is not None and written.isupper() and 3 <= len(word) <= 5):
            zone = zone or written.upper()
        elif word not in _FILLERS:
            return None
    if numbers and len(numbers[0]) == 8:
        numbers[:1] = numbers[0][:4], numbers[0][4:6], numbers[0][6:]
    if clock is None and (rest := numbers[(own := 2 if month else 3) :]):  # As in 10/03/2004 18.00.00.
        if len(rest) == 1 and len(rest[0]) in (4, 6):
            rest = re.findall("..", rest[0])
        numbers, clock = numbers[:own], _nanoseconds(*rest[:4]) if len(rest) <= 4 else -1
    if clock is not None and (clock < 0 or (numbers and clock > DAY)):
        raise ValueError
    return Stamp(tuple(numbers), month, weekday, clock, zone)


def _from_iso(moment: datetime.datetime) -> Stamp:
    clock = ((moment.hour * 60 + moment.minute) * 60 + moment.second) * SECOND + moment.microsecond * 1000
    if offset := moment.utcoffset():
        clock -= round(offset.total_seconds()) * SECOND
    date = (f"{moment.year:04}", str(moment.month), str(moment.day))
    return Stamp(date, clock=clock, zone="" if offset is None else "UTC")


def _time_of_day(found: re.Match[str]) -> int:
    hour = int(found["hour"])
    if found["half"]:
        if hour > 12:
            return -1 if found["half"] in "aA" else _nanoseconds(str(hour), *found.group("minute", "second", "part"))
        hour = hour % 12 + 12 * (found["half"] in "pP")
    return _nanoseconds(str(hour), found["minute"] or found["dotted"], found["second"], found["part"])


def _nanoseconds(hour: str, minute: str | None = None, second: str | None = None, part: str | None = None) -> int:
    """−1 for what no clock shows."""
    minutes, seconds = int(minute or 0), int(second or 0)
    if minutes > 59 or seconds > 60:
        return -1
    return ((int(hour) * 60 + minutes) * 60 + seconds) * SECOND + int((part or "")[:9].ljust(9, "0"))
