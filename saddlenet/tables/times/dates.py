"""Orders a column of dates. A reading, such as "dmy", says what each number of a date is, and the column picks one."""

import datetime
import re
from contextlib import suppress

from saddlenet.core.arrays import Array
from saddlenet.tables.numbers import BadCell
from saddlenet.tables.times.cycles import full_years, is_in_order
from saddlenet.tables.times.moments import Moments
from saddlenet.tables.times.periods import UNREADABLE
from saddlenet.tables.times.stamps import DAY, Stamp

_STATED = {
    "day-first": ("dmy", "dm", "d", "dy"),
    "month-first": ("mdy", "md", "d", "dy"),
    "month-year": ("my", "y"),
    "year-first": ("ymd", "ym", "y", "yd"),
}
"""The readings that each value of `[files] dates` allows. A month that is given by name has no letter."""
_LEAP_YEAR = 2000
_Date = tuple[int | None, int, int]


def _readings(stamp: Stamp) -> tuple[str, ...]:
    """Those that a date's shape allows, the most usual first."""
    shape = "".join("Y" if len(number) == 4 else "n" if len(number) < 3 else "?" for number in stamp.numbers)
    if stamp.month:
        return {"Y": ("y",), "n": ("d", "y"), "nY": ("dy",), "Yn": ("yd",), "nn": ("dy", "yd")}.get(shape, ())
    known = {"Y": ("y",), "Yn": ("ym",), "nY": ("my",), "Ynn": ("ymd",), "nnY": ("dmy", "mdy")}
    return (known | {"nn": ("md", "dm", "my", "ym"), "nnn": ("dmy", "mdy", "ymd")}).get(shape, ())


class Dates(Moments):
    def ranks(self) -> Array:
        possible = self._possible()
        found = {way: self._ranks(dates) for way, dates in possible.items()}
        ways = self._likeliest(found, possible) if len(found) > 1 else list(found)
        for other in ways[1:]:
            if (differ := found[other] != found[ways[0]]).any():
                what = "day or month first" if (ways[0], other) == ("day-first", "month-first") else "read in two ways"
                fix = f'Say which: [files] dates = "{ways[0]}" or "{other}".'
                raise BadCell(list(self.stamps)[self.rows[differ.argmax()]], f"could be {what}. {fix}")
        return found[ways[0]]

    def _possible(self) -> dict[str, list[_Date]]:
        """The dates, under each value of `dates` that makes every cell one."""
        shapes = [_readings(stamp) for stamp in self.stamps.values()]
        open_shapes = {shape for shape in shapes if len(shape) > 1}
        ways = [way for way, allowed in _STATED.items() if all(set(shape) & set(allowed) for shape in open_shapes)]
        stated = self.files.dates if self.files.dates in ways and open_shapes else None
        possible, failures = {}, []
        for way in [stated] if stated else ways[: None if open_shapes else 1]:
            chosen = {shape: next(each for each in shape if each in _STATED[way]) for shape in open_shapes}
            try:
                possible[way] = self._dates([chosen.get(shape) or "".join(shape) for shape in shapes])
            except BadCell as bad:
                failures.append(bad.cell)
        if possible:
            return possible
        if stated:
            raise BadCell(failures[0], f"is not {stated}, as [files] states. Correct one of them.")
        if failures[1:] and all(shape[:2] == ("dmy", "mdy") for shape in open_shapes):
            (a, b), (c, d) = (map(int, (*self.stamps[cell].numbers, "0", "0")[:2]) for cell in failures[:2])
            if a <= 12 < b and d <= 12 < c:
                raise BadCell(
                    failures[0], f"has its month first, but {failures[1]!r} has its day first. Use one order."
                )
        raise BadCell(max(failures, key=list(self.stamps).index, default=next(iter(self.stamps))), UNREADABLE)

    def _dates(self, readings: list[str]) -> list[_Date]:
        """Raises `BadCell` at the first cell that is no date when it is so read."""
        pairs = list(zip(readings, self.stamps.values(), strict=True))
        written = {stamp.numbers[reading.index("y")] for reading, stamp in pairs if "y" in reading}
        short, long = ({int(year) for year in written if len(year) == length} for length in (2, 4))
        full = full_years(short, list(long))
        dates: list[_Date] = []
        for cell, (reading, stamp) in zip(self.stamps, pairs, strict=True):
            parts = dict(zip(reading, stamp.numbers, strict=False))
            with suppress(ValueError, KeyError):
                year = None if not written else int(parts["y"]) if len(parts["y"]) == 4 else full[int(parts["y"])]
                date = (year, stamp.month or int(parts.get("m", 1)), int(parts.get("d", 1)))
                datetime.date(_LEAP_YEAR if year is None else year, *date[1:])
                if reading and len(parts.get("y", "yy")) > 1:
                    dates.append(date)
                    continue
            raise BadCell(cell, UNREADABLE)
        return dates

    def _likeliest(self, found: dict[str, Array], dates: dict[str, list[_Date]]) -> list[str]:
        """The ways to read the dates that remain once their spelling and the file's order are weighed."""
        days = [way for way in found if way in ("day-first", "month-first")]
        others = [way for way in found if way not in days]
        example, stamp = next(item for item in self.stamps.items() if len(_readings(item[1])) > 1)
        if len(days) == 2 and (stamp.month or re.search(r"\d\.\d\d?\.", example)):
            days = days[:1]
        ordered = [way for way in others if is_in_order(found[way], self.starts)]
        if not days or not others:
            return days or ordered or others
        days_are_ordered = any(is_in_order(found[way], self.starts) for way in days)

        if len(stamp.numbers) + bool(stamp.month) == 3:
            # The year comes last, unless that scatters dates which would otherwise lie close together.
            usual, other = (len({date[0] for date in dates[way]}) for way in (days[0], others[0]))
            if days_are_ordered or usual <= other:
                return days
            return ordered or (days + others if usual > 4 * other and "." not in example else days)

        # A month, and a number that is its day or its year. Years follow one another without a gap.
        years = {date[0] or 0 for date in dates[(ordered or others)[0]]}
        is_run = max(years) - min(years) < len(years)
        like_years = is_run and len(years) <= len({date[1] for date in dates[days[0]]})
        if stamp.clock is not None:
            return days
        if ordered and (is_run or not days_are_ordered):
            return ordered
        if days_are_ordered and not (like_years and found[days[0]].max() >= len(self.stamps)):
            return days
        if not stamp.month:
            return days + others
        if example[0].isdigit() or len(years) >= 28:
            return days
        return others if like_years else days + others

    def _ranks(self, dates: list[_Date]) -> Array:
        days = [datetime.date(year or _LEAP_YEAR, month, day).toordinal() for year, month, day in dates]
        if dates[0][0] is None:
            new_year = datetime.date(_LEAP_YEAR, 1, 1).toordinal()
            return self.in_zones([(day - new_year) * DAY for day in days], 366 * DAY)
        return self.in_zones([day * DAY for day in days], None)
