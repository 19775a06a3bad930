"""A column of times gives the same order however it is spelled."""

import datetime
import time
import zoneinfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from one_column import column_of

from saddlenet import InputError
from support import plan_of

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def ranks(cells, **files):
    return column_of(cells, **files).times(0).tolist()


def ranked(values):
    return [sorted(set(values)).index(value) for value in values]


MINUTES = st.datetimes(datetime.datetime(1985, 1, 1), datetime.datetime(2030, 1, 1)).map(
    lambda moment: moment.replace(second=0, microsecond=0, fold=0)
)
DAYS = {"%Y-%m-%d": None, "%Y/%m/%d": None, "%Y%m%d": None, "%d.%m.%Y": None, "%d %B %Y": None, "%a, %b %d, %Y": None}
DAYS |= {"%d%b%Y": None, "%G-W%V-%u": None, "%Y年%m月%d日": None, "%d/%m/%y": "day-first", "%m/%d/%Y": "month-first"}
DAYS |= {"%y-%m-%d": "year-first", "%d-%b-%y": "day-first"}
CLOCKS = [" %H:%M", " %H:%M:%S.000", " %I:%M %p", " at %I:%M%p", " %Hh%M", " %H.%M.%S", " %H:%M UTC"]


@given(st.lists(MINUTES, min_size=1, max_size=6), st.sampled_from(list(DAYS)), st.sampled_from(CLOCKS))
def test_every_spelling_gives_the_same_order(moments, day, clock):
    clock = " %H:%M" if "W" in day else clock
    assert ranks([moment.strftime(day + clock) for moment in moments], dates=DAYS[day]) == ranked(moments)


@given(
    st.dates(datetime.date(1960, 1, 1), datetime.date(2060, 1, 1)),
    st.integers(2, 40),
    st.sampled_from(["%b-%y", "%b %y", "%B %Y", "%Y-%m", "%m/%Y", "%YM%m", "%b '%y", "%b", "%B", "%y-%b", "%m/%y"]),
    st.sampled_from([1, -1]),
)
def test_months_play_in_order(first, count, spelling, way):
    months = [divmod(first.year * 12 + first.month + k, 12) for k in range(count)]
    cells = [datetime.date(year, month + 1, 1).strftime(spelling) for year, month in months]
    assert ranks(cells[::way]) == list(range(count))[::way]


@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
    st.integers(35, 400),
    st.sampled_from(["%d-%b", "%b %d", "%b-%d", "%a", "%A", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y", "%m/%d"]),
)
def test_days_play_in_order(first, count, spelling):
    assert ranks([(first + datetime.timedelta(k)).strftime(spelling) for k in range(count)]) == list(range(count))


ZONES = {"UTC+01:00": 1, "GMT+0200": 2, "UTC-5": -5, "+0530": 5.5, "Z": 0, "CET": 1, "PDT": -7, "(UTC−03:00)": -3}
ZONES |= {"GMT+0900 (Japan Standard Time)": 9, "+0200 CEST": 2, "Asia/Kolkata": None, "[America/Phoenix]": None}


@given(st.lists(st.tuples(st.integers(0, 30), st.sampled_from(list(ZONES))), min_size=1, max_size=8))
def test_zones_are_compared_as_moments(rows):
    def spelled(hours, name):
        fixed = ZONES[name] is not None and datetime.timezone(datetime.timedelta(hours=ZONES[name]))
        moment = datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC) + datetime.timedelta(hours=hours)
        return f"{moment.astimezone(fixed or zoneinfo.ZoneInfo(name.strip('[]'))):%Y-%m-%d %H:%M} {name}"

    assert ranks([spelled(*row) for row in rows]) == ranked([hours for hours, _ in rows])


@pytest.mark.parametrize("own", ["CET-1", "EST5"])
def test_the_machines_zone_does_not_count(own, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", own)
        time.tzset()
        found = ranks(["2024-07-01 12:00 CET", "2024-07-01 06:00 EST", "2024-07-01 13:00 Europe/Berlin"])
    time.tzset()
    assert found == [0, 0, 0]


@pytest.mark.parametrize(
    "cells",
    [
        "31.12.75|01.01.77",
        "31.12.68|01.01.69|01.01.99|29.02.00",
        "98|99|00|01",
        "31122023|01012024|13012024",
        "Mon|Tue|Wed|Thu|Fri",
        "Mo|Di|Mi|Do|Fr",
        "lun.|mar.|mer.",
        "Nov|Dec|Jan|Feb",
        "Nov-23|Dec-23|Jan-24|Feb-24",
        "30-Dec|31-Dec|1-Jan",
        "Dez 2023|März 2024|Mai 2024|Okt 2024",
        "1er février 2024|3 août 2024|2 déc. 2024",
        "2 de enero de 2024|1 de abril de 2024",
        "March 2nd, 2024|March 10th, 2024",
        "Q4 2023|Q1 2024|Q2 2024",
        "4Q99|1Q00|2Q00",
        "2023-Q4|2024-Q1",
        "FY23 Q4|FY24 Q1",
        "H2 2023|H1 2024",
        "2023-W52|2023-W53|2024-W01",
        "W52-23|W01-24",
        "week 2|Week 10|week 11",
        "t2|t10",
        "Q3|Q4|Q1|Q2|Q3",
        "2024.1|2024.2|2024.10",
        "2024-01-01 22:00-23:00|2024-01-01 23:00-24:00|2024-01-02 00:00-01:00",
        "31.01.2024 23:00 - 01.02.2024 00:00|01.02.2024 00:00 - 01.02.2024 01:00",
        "day -2|day 0|day 1.5|day 10",
        "day 1 hour 10|day 2 hour 3",
        "2019/20|2020/21",
        "5 min|10 min",
        "12 am|9 a.m.|12 pm|1:30 PM",
        "23:00|23:30|00:00|00:30",
        "9:00:00|25:00:00|100:00:00",
        "Mon 23:00|Tue 01:00",
        "2024-01-01 23:00|2024-01-01 24:00|2024-01-02 01:00",
        "2024-01-01 00:00:00.000000001|2024-01-01 00:00:00.000000002",
        "Tue Jan 2 09:00:00 UTC 2024|Tue Jan 2 05:00:00 EST 2024",
        "02/Jan/2024:09:00:00 +0100|02/Jan/2024:08:30:00 +0000",
        "2024-01-01 10:00 EST|2024-01-01 09:30 CST",
        "2024-01-01 10:00 IST|2024-01-01 11:00 IST",
        "2024-01-01 10:00 IST|2024-01-03 11:00 UTC|2024-01-05",
    ],
)
def test_these_are_in_order_either_way_up(cells):
    cells = cells.split("|")
    assert ranks(cells) == list(range(len(cells)))
    assert ranks(cells[::-1]) == list(range(len(cells)))[::-1]


@pytest.mark.parametrize(
    "cells",
    [MONTHS, WEEK, [f"{month}-{year}" for year in (23, 24) for month in MONTHS], ["5-Jan", "23-Jan", "2-Feb", "9-Mar"]],
)
def test_rows_in_no_order_follow_the_calendar(cells):
    order = np.random.default_rng(1).permutation(len(cells)).tolist()
    assert ranks([cells[k] for k in order]) == order


@pytest.mark.parametrize("names", [MONTHS, WEEK, [f"{hour}:00" for hour in range(24)]])
@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("grouped", [True, False])
def test_agents_share_rounds_when_times_come_round_again(names, count, grouped, tmp_path):
    rows = [(site, k) for k in range(count) for site in "ab" if (site, k) != ("a", 0)]
    lines = [f"{site},{names[(k - 2) % len(names)]},{k},0\n" for site, k in (sorted(rows) if grouped else rows)]
    (tmp_path / "t.csv").write_text("site,when,x,y\n" + "".join(lines))
    problem = {"kind": "least-squares", "data": "t.csv", "agent": "site", "target": "y", "time": "when"}
    played = plan_of({"problem": problem}, tmp_path).agents["rows"][..., 0]
    np.testing.assert_equal(played, [[np.nan, *range(1, count)], range(count)])


def test_days_over_new_year_are_not_months_of_distant_years():
    assert ranks(["Dec 29", "Jan 5"]) == ranks(["31.12.", "01.01."]) == [0, 1]


def test_months_of_two_years_that_repeat_are_not_days():
    assert ranks(["Jan-23", "Feb-23", "Jan-24"] * 2) == [0, 1, 2] * 2


def test_owners_tell_a_second_agent_from_a_second_year():
    table = column_of(WEEK * 2)
    assert table.times(0, ["a"] * 14).tolist() == list(range(14))
    assert table.times(0, ["a"] * 7 + ["b"] * 7).tolist() == list(range(7)) * 2
    assert table.times(0, wraps=False).tolist() == list(range(7)) * 2


@pytest.mark.parametrize(
    ("cells", "words", "files", "expected"),
    [
        ("2024-01-01 12:00 IST|2024-01-01 06:30Z", "zones = ", {"zones": {"IST": "Asia/Kolkata"}}, [0, 0]),
        ("2024-01-01 12:00 XYZ|2024-01-01 06:30Z", "zones = ", {"zones": {"XYZ": "-01:00"}}, [1, 0]),
        ("2024-07-01 12:00|2024-07-01 10:00Z", "zone = ", {"zone": "Europe/Berlin"}, [0, 0]),
        ("Mar-05|Jan-20|Feb-11|Jan-05|Mar-20", '"month-year"', {"dates": "month-year"}, [1, 3, 2, 0, 4]),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(cells, words, files, expected):
    with pytest.raises(InputError, match=words):
        ranks(cells.split("|"))
    assert ranks(cells.split("|"), **files) == expected


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("2024-02-28|2024-02-30", "line 3: '2024-02-30' .* is not a date"),
        ("28/02/2024|31/02/2024", "line 3: '31/02/2024' .* is not a date"),
        ("13/01/2024|01/13/2024", "line 3: .* has its month first"),
        ("2024-01-01 10:00|2024-01-01 10:61", "line 3: .* is not a date"),
        ("2024-01-01|2024-01-02|soon", "line 4: 'soon' .* is not a date"),
        ("week 1|day 2", "line 3: .* is not written like 'week 1'"),
        ("1 h|30 min", "line 3: .* is not in the unit"),
        ("North|South", "line 2: .* is not a date"),
        ("9" * 5000, "line 2: .* is not a date"),
    ],
    ids=range(9),
)
def test_what_is_no_time_is_named(cells, words):
    with pytest.raises(InputError, match=words):
        ranks(cells.split("|"))


def test_a_zone_that_does_not_exist():
    with pytest.raises(InputError, match=r"files\.zone: 'Berlin' is no time zone"):
        ranks(["2024-01-01", "2024-01-01 10:00Z"], zone="Berlin")
