"""Tables whose values were once misread with no word said, from `init` to the rows that are played."""

import calendar
from pathlib import Path

import numpy as np
import pytest
import typer

from saddlenet import Experiment, InputError
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.cli import app
from support import FIXTURES


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("saddlenet.experiment.schema.json_schema", dict)  # It takes most of the time of `init`.


def plan_from(table):
    Path("table").write_bytes(table.encode() if isinstance(table, str) else table)
    typer.main.get_command(app)(["init", "--data", "table"], standalone_mode=False)
    return make_plan(Experiment.load("experiment.toml"))


def test_a_name_in_another_case(capsys):
    plan_from("site,x,y\nNorth,1,2\nSouth,1,3\nNORTH,2,4.1\nSouth,2,5\nNorth,3,6\n")
    assert "".join(capsys.readouterr()).count("'NORTH' and 'North' differ only in case") == 1


def test_a_workbook_from_xlsxwriter():
    with pytest.raises(InputError, match="the formulas were never calculated"):
        plan_from((FIXTURES / "uncalculated.xlsx").read_bytes())


def test_months_with_their_years():
    lines = [f"{calendar.month_abbr[k % 12 + 1]}-{23 + k // 12},{k / 2},{k / 2}\n" for k in range(24)]
    assert plan_from("date,a,b\n" + "".join(lines)).agents["rows"][..., 0].tolist() == [[k / 2 for k in range(24)]] * 2


def test_sites_in_two_zones():
    plan = plan_from(
        "site,time,x,y\nA,2024-03-01 12:00 UTC+01:00,1,2\nB,2024-03-01 06:00 UTC-05:00,2,3\n"
        "A,2024-03-01 13:00 UTC+01:00,3,4\nB,2024-03-01 07:00 UTC-05:00,4,5\n"
    )
    assert plan.agents["rows"][..., -1].tolist() == [[2, 4], [3, 5]]


def test_prices_are_a_feature():
    plan = plan_from("site,price,sunny,y\nA,$2.50,1,31\nB,$2.40,0,22\nA,$2.80,0,19\nB,$2.20,1,35\n")
    prices = np.array([[2.5, 2.8], [2.4, 2.2]])
    np.testing.assert_allclose(plan.agents["rows"][..., 0], (prices - prices.mean()) / prices.std())
