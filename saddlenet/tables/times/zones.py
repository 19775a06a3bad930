"""Time zones as files name them. The machine's own zone is never consulted."""

import datetime
import functools
import re
import zoneinfo

Zone = datetime.tzinfo

OFFSET = r"[-+]\d\d?(?::?\d\d)?"
"""East of Greenwich is positive, also after UTC or GMT."""

_HOURS = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT COT PET",
    -4: "EDT CLT",
    -3.5: "NST",
    -3: "ADT BRT ART CLST UYT",
    -2.5: "NDT",
    -2: "BRST",
    0: "Z UT UTC GMT WET",
    1: "CET MET MEZ WEST WAT BST",
    2: "CEST MEST MESZ EET CAT SAST",
    3: "EEST MSK EAT TRT IDT",
    5: "PKT",
    5.75: "NPT",
    7: "ICT WIB",
    8: "AWST HKT SGT MYT PHT WITA",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ABBREVIATIONS = {name: hours for hours, names in _HOURS.items() for name in names.split()}
_AMBIGUOUS = {"CST": (-6, 8), "IST": (1, 5.5), "AST": (-4, 3), "GST": (-2, 4), "SST": (-11, 8)}
"""The westernmost and the easternmost meaning."""
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
_AMERICAN = {"EST", "EDT", "CDT", "MST", "MDT", "PST", "PDT", "ADT"}


def _fixed(hours: float) -> Zone:
    return datetime.timezone(datetime.timedelta(hours=hours))


def is_abbreviation(word: str) -> bool:
    return any(word.upper() in known for known in (_ABBREVIATIONS, _AMBIGUOUS, _REGIONS))


@functools.lru_cache(maxsize=1024)
def zone_called(name: str) -> Zone | None:
    """An offset, an abbreviation that has one meaning, or a name such as Europe/Berlin."""
    if offset := re.fullmatch(r"(?:UTC?|GMT)? ?([-+])(\d\d??)(?::?([0-5]\d))?", name.upper()):
        hours = int(offset[2]) + int(offset[3] or 0) / 60
        return _fixed(hours if offset[1] == "+" else -hours) if hours < 24 else None
    if name.upper() in _ABBREVIATIONS:
        return _fixed(_ABBREVIATIONS[name.upper()])
    try:
        name = _REGIONS.get(name.upper(), name)
        return zoneinfo.ZoneInfo(name) if re.fullmatch(r"[A-Z]\w+(/[A-Z][-+\w]+){1,2}", name) else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def meanings(name: str, others: set[str]) -> list[Zone]:
    """The zone that a name stands for among the column's `others`. If that is open, the two furthest apart."""
    if zone := zone_called(name):
        return [zone]
    if name in ("CST", "AST") and others & _AMERICAN:
        return [_fixed(_AMBIGUOUS[name][0])]
    return [_fixed(hours) for hours in _AMBIGUOUS.get(name, (-12, 14))]
