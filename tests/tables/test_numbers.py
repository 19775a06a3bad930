"""A column of numbers reads the same however it is spelled, and codes are not numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from one_column import column_of

from saddlenet import InputError
from saddlenet.tables.numbers import is_number

AROUND = ["{}", "${}", "$ {}", "{} €", "{}€", "£{}", "USD {}", "{} CHF", "{} zł", "R$ {}", "{} kg", "{}kg", "{}°C"]
AROUND += ["{}\xa0µg/m³", "{} km/h", "{} kWh", "{} dBm", "{} m2", "{}V", "€{}/kWh", "{} days", '="{}"']
NEGATIVE = ["-{}", "−{}", "–{}", "({})"]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u202f"), (".", "'")]


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.sampled_from(AROUND),
    st.sampled_from(NEGATIVE),
    st.sampled_from(MARKS),
)
def test_every_spelling_gives_the_same_numbers(cents, around, negative, marks):
    def spelled(amount):
        digits = f"{abs(amount) / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        if amount >= 0:
            return around.format(digits)
        return around.format(negative.format(digits)) if "=" in around else negative.format(around.format(digits))

    cells = list(map(spelled, cents))
    assert all(map(is_number, cells))
    assert column_of(cells).numbers(0).tolist() == [amount / 100 for amount in cents]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$2.50", "$2.40", "2.80", "NA"], [2.5, 2.4, 2.8, np.nan]),
        (["$1,200", "$950"], [1200, 950]),
        (["$ (2.50)", "$-1", "$ -", "3.25-"], [-2.5, -1, 0, -3.25]),
        (["₹1,23,456"], [123456]),
        (["900", "1.2k", "3 million"], [900, 1200, 3e6]),
        (["$900K", "$1.1M", "$2bn"], [9e5, 1.1e6, 2e9]),
        (["1 day", "2 Days"], [1, 2]),
        (["20C", "21.5C"], [20, 21.5]),
        (["0", "5 mm"], [0, 5]),
        (["7%", "(1.1 %)", "1e1%"], [0.07, -0.011, 0.1]),
    ],
)
def test_money_and_units(cells, expected):
    table = column_of(cells)
    np.testing.assert_equal(table.numbers(0, gaps=True), expected)
    assert not table.setup.warnings


@pytest.mark.parametrize(
    "cells", [["1 kg", "500 g"], ["$1", "€1"], ["1 mW", "1 MW"], ["1.5M", "900"], ["1.5K", "2.5M"], ["5%", "5 kg"]]
)
def test_mixed_units_are_refused(cells):
    with pytest.raises(InputError, match=r"line 3: .* is not in the unit of"):
        column_of(cells).numbers(0)


@pytest.mark.parametrize("first", ["5 kg", "5%"])
def test_a_number_that_lacks_the_unit_is_pointed_out(first):
    table = column_of([first, "7"])
    assert table.numbers(0)[1] == 7
    assert f"line 3: '7' in column 'v' has no unit, while {first!r} has one" in table.setup.warnings[0]


@pytest.mark.parametrize(
    "code", ["A1", "s12", "3+", "3-", "1st", "2nd", "12A", "1b", "3d", "CHF01", "1 Jan", "5 am", "1-2", "<5", "2 North"]
)
def test_codes_are_not_numbers(code):
    assert not is_number(code)
    with pytest.raises(InputError, match="is not a number"):
        column_of([code]).numbers(0)


def test_names_that_differ_only_in_case_are_pointed_out_once():
    table = column_of(["North", "South", "NORTH", "South", "North"])
    assert table.names(0) == table.names(0) == ["North", "South", "NORTH", "South", "North"]
    (warning,) = table.setup.warnings
    assert warning.startswith("table, line 4: 'NORTH' and 'North' differ only in case")
