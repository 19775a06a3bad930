"""What `init` makes of tables: faulty guesses of the past, the layouts of well-known tables, and real ones."""

import contextlib
import io
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

from saddlenet import Experiment, InputError
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator import simulate
from saddlenet_coordinator.cli import app
from support import SHARED, cli, needs_real_data

COMMAND = typer.main.get_command(app)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("saddlenet.experiment.schema.json_schema", dict)  # It takes most of the time of `init`.


def init(*arguments):
    """The problem that was written, with the agents' names, and what was said."""
    with contextlib.redirect_stdout(io.StringIO()) as said:
        COMMAND(["init", *map(str, arguments)], standalone_mode=False)
    experiment = Experiment.load(said.getvalue().splitlines()[0].removeprefix("wrote "))
    return experiment.to_dict()["problem"] | {"names": list(make_plan(experiment).network.names)}, said.getvalue()


def guessed(table, *options):
    """Also checks that every column is accounted for."""
    text = table.replace(" / ", "\n") + "\n" if isinstance(table, str) else table.to_csv(index=False)
    Path("t.csv").write_text(text)
    problem, said = init("--data", "t.csv", *options)
    assert all(title.strip('"') in said for title in text.splitlines()[0].split(","))
    return problem


def assert_has(problem, **expected):
    assert {key: problem.get(key) for key in expected} == expected


def grid(**levels):
    """A row for each combination. The last column changes fastest."""
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def noisy(table, *titles):
    rng = np.random.default_rng(len(table.columns))
    return table.assign(**{title: rng.normal(50, 9, len(table)).round(2) for title in titles})


def drawn(values):
    return lambda rows: np.random.default_rng(len(rows.columns)).choice(values, len(rows))


def counted(table, title):
    return table.reset_index(drop=True).rename(lambda k: k + 1).reset_index(names=title)


def days(count):
    return list(pd.date_range("2023-12-25", periods=count).strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "site,price,sunny,y / A,$2.50,1,31 / B,$2.40,0,22 / A,$2.80,0,19 / B,$2.20,1,35",
            {"features": ["price", "sunny"]},
        ),
        (
            "shop,weather,x,y / 1,sun,1.6,3 / 2,sun,0.1,4 / 3,sun,-0.5,4 / 1,rain,0,5 / 2,rain,-1.8,5.3 / 3,rain,2,4",
            {"names": ["1", "2", "3"], "features": ["weather", "x"]},
        ),
        (
            "site,kids,age,y / A,0,20,1.5 / A,1,30,2.5 / B,2,25,1 / B,3+,40,3",
            {"features": ["kids", "age"], "categories": {"kids": ["0", "1", "2", "3+"]}},
        ),
        (
            "site,age,y / A,<18,1.5 / A,18-64,2.5 / B,65 or more,1 / B,18-64,3",
            {"categories": {"age": ["18-64", "65 or more", "<18"]}},
        ),
        (
            "site,employed,y / A,< 1 year,1.5 / A,3 years,2.5 / B,10+ years,1 / B,3 years,3 / B,2 years,4",
            {"categories": {"employed": ["10+ years", "2 years", "3 years", "< 1 year"]}},
        ),
        *(
            (
                f"{title},date,price,sales / 1,2024-01-01,2.5,300 / 2,2024-01-01,2.4,410 / 1,2024-01-02,2.6,280 / "
                "2,2024-01-02,2.3,430",
                {"names": ["1", "2"], "target": "sales", "time": "date"},
            )
            for title in ("store", "Filiale")
        ),
        *(
            (
                f"site,price,sold,{title} / A,2.5,31, / B,2.4,22,late van / A,2.8,19,{other} / B,2.2,35,",
                {"target": "sold", "features": ["price"]},
            )
            for title in ("remarks", "what happened")
            for other in ("", "closed early")
        ),
        ("rownames,No,site,x,y / 1,1,A,0.3,1.5 / 2,2,A,0.1,2.5 / 3,3,B,0.7,1 / 4,4,B,0.2,3", {"features": ["x"]}),
        (",site,x,order_id,y / 0,A,0.3,907,1.5 / 1,A,0.1,12,2.5 / 2,B,0.7,55,1 / 3,B,0.2,31,3", {"features": ["x"]}),
        (
            "site,weather,x,y / A,sun,0.7,10.1 / B,sun,0.1,10 / A,rain,-2.3,0 / B,rain,-0.4,-0.2",
            {"categories": {"weather": ["rain", "sun"]}},
        ),
        (
            "year,month,day,north,south / 2024,1,1,5.1,6.0 / 2024,1,2,5.5,6.2 / 2024,1,3,4.9,5.8",
            {"names": ["north", "south"], "time": ["year", "month", "day"]},
        ),
        (
            "No,Date,Time,weekday,n,s,total,notes / 1,2024-01-01,23:00,Mon,1.5,3,4.5, / "
            "2,2024-01-02,0:00,Tue,2.5,1,3.5,fog / 3,2024-01-02,1:00,Tue,0.5,2,2.5,",
            {"names": ["n", "s"], "time": ["Date", "Time"], "ignore": ["No", "weekday", "total", "notes"]},
        ),
        ("date,Big Room,Bus Station / 2024-01-02,20.5,31 / 2024-01-03,20.5,31 / 2024-01-04,19,40", {"kind": "field"}),
        ("when,1,2 / 2024-01-02,3,4 / 2024-01-01,1,2", {"names": ["1", "2"], "time": "when"}),
    ],
)
def test_small_tables(table, expected):
    assert_has(guessed(table), **expected)


LAYOUTS = {
    "grunfeld": (
        counted(noisy(grid(firm=range(1, 11), year=range(1935, 1955)), "inv", "value", "capital"), "rownames"),
        "inv",
        {"agent": "firm", "time": "year", "features": ["value", "capital"], "align": None},
    ),
    "sleepstudy": (
        noisy(grid(Subject=[308, 309, 330, 372], Days=range(10)), "Reaction")[["Reaction", "Days", "Subject"]],
        None,
        {"agent": "Subject", "time": "Days", "target": "Reaction", "features": ["Days"]},
    ),
    "gapminder": (
        noisy(grid(country=["Chad", "Mali", "Peru", "Cuba"], year=range(1952, 2008, 5)), "lifeExp", "pop").assign(
            continent=np.repeat(["Africa", "Americas"], 24), iso=lambda rows: rows["country"].str[:3].str.upper()
        ),
        "lifeExp",
        {"agent": "country", "time": "year", "features": ["pop", "continent"]},
    ),
    "chickweight": (
        noisy(grid(Chick=range(1, 13), Time=range(0, 22, 2)), "weight")
        .assign(Diet=lambda rows: (rows["Chick"] + 2) // 3)
        .drop([9, 10, 43]),
        None,
        {"agent": "Chick", "time": "Time", "target": "weight", "features": ["Diet", "Time"]},
    ),
    "rossmann": (
        noisy(grid(Date=days(14)[::-1], Store=range(1, 6)), "Sales").assign(
            DayOfWeek=lambda rows: pd.to_datetime(rows["Date"]).dt.day_of_week + 1,
            Open=drawn([0, 1]),
            StateHoliday=drawn([*"000000ab"]),
        ),
        "Sales",
        {"agent": "Store", "time": "Date", "categories": {"StateHoliday": ["0", "a", "b"]}},
    ),
    "walmart": (
        noisy(grid(Store=range(1, 5), Dept=range(1, 4), Date=days(9)), "Weekly_Sales").assign(
            IsHoliday=drawn(["TRUE", "FALSE"])
        ),
        "Weekly_Sales",
        {"agent": "Store", "time": "Date", "features": ["Dept", "IsHoliday"], "align": None},
    ),
    "air quality": (
        counted(noisy(grid(month=[3, 4], day=[1, 2], hour=range(3), where=[*"abc"]), "PM2.5", "T"), "No").assign(
            year=2013, wd=drawn(["N", "S", "E"])
        ),
        "PM2.5",
        {"agent": "where", "time": ["year", "month", "day", "hour"], "features": ["T", "wd"]},
    ),
    "wage panel": (
        noisy(grid(nr=[13, 17, 18, 45], year=range(1980, 1988)), "lwage").assign(
            hours=drawn(range(1500, 3000)), union=drawn(["yes", "no"]), educ=np.repeat([14, 13, 12, 12], 8)
        ),
        "lwage",
        {"agent": "nr", "time": "year", "features": ["hours", "union", "educ"]},
    ),
    "produc": (
        noisy(grid(state=["OHIO", "IOWA", "UTAH", "IDAHO"], year=range(1970, 1980)), "gsp", "emp")
        .assign(region=np.repeat([1, 2], 20))
        .sample(frac=1, random_state=1),
        "gsp",
        {"agent": "state", "time": "year", "features": ["emp", "region"]},
    ),
    "turbofan": (
        noisy(grid(unit_number=range(1, 5), time_in_cycles=range(1, 20)), "sensor_1", "sensor_2", "RUL").assign(s3=1.3),
        None,
        {"agent": "unit_number", "time": "time_in_cycles", "target": "RUL", "features": ["sensor_1", "sensor_2"]},
    ),
    "orange": (
        noisy(grid(Tree=range(1, 6), age=[118, 484, 664, 1004]), "circumference"),
        None,
        {"agent": "Tree", "target": "circumference", "features": ["age"]},
    ),
    "telemonitoring": (
        noisy(grid(who=range(1, 6), k=range(12)), "score", "response_time")
        .assign(sex=np.repeat([0, 1, 1, 0, 1], 12), test_time=lambda rows: 7 * rows["k"] + rows["who"] / 7)
        .drop(columns="k"),
        "score",
        {"agent": "who", "time": "test_time", "align": False, "features": ["response_time", "sex"]},
    ),
    "stocks": (
        noisy(grid(Name=["AAL", "AAPL", "MMM"], date=days(12)), "open", "close"),
        None,
        {"agent": "Name", "time": "date", "target": "close"},
    ),
    "quarterly": (
        noisy(grid(Quarter=["Q1", "Q2", "Q3", "Q4"], Year=[2019, 2020], LGA=[*"ABC"]), "Trips"),
        None,
        {"agent": "LGA", "time": ["Year", "Quarter"], "features": []},
    ),
    "hours of the day": (
        noisy(grid(site=[*"AB"], k=range(3), hour=range(24)), "load").drop(columns="k"),
        None,
        {"agent": "site", "time": None, "features": ["hour"]},
    ),
    "clinic": (
        noisy(grid(patient_id=range(101, 105), visit=range(1, 5)), "bp").assign(
            dob=np.repeat(days(4), 4), record=[f"r{k}" for k in range(16)], relapse=drawn(["yes", "no"])
        ),
        None,
        {"kind": "logistic", "agent": "patient_id", "time": "visit", "target": "relapse", "features": ["bp"]},
    ),
    "irish wind": (
        noisy(grid(year=[61], month=[1, 2], day=range(1, 6)), "RPT", "VAL", "ROS"),
        None,
        {"kind": "field", "names": ["ROS", "RPT", "VAL"], "time": ["year", "month", "day"]},
    ),
    "traffic counts": (
        grid(timestamp=days(30)).assign(**dict.fromkeys(["Main St", "Bridge", "Park"], drawn(range(4)))),
        None,
        {"kind": "field", "names": ["Bridge", "Main St", "Park"]},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layouts_of_well_known_tables(name):
    table, target, expected = LAYOUTS[name]
    assert_has(guessed(table, *(["--target", target] if target else [])), **expected)


SPELLINGS = [str, str.upper, str.lower, str.title, lambda title: title.replace("_", " ").capitalize()]


@settings(max_examples=30)
@given(st.sampled_from(list(LAYOUTS)), st.randoms(use_true_random=False))
def test_neither_the_order_of_the_columns_nor_the_spelling_of_their_titles_matters(name, random):
    table, target, expected = LAYOUTS[name]
    target = target or expected.get("target", "Trips" if "Trips" in table else "load" if "load" in table else None)
    spelled = {title: random.choice(SPELLINGS)(title) for title in random.sample(list(table), len(table.columns))}
    found = []
    for titles in (dict(zip(table, table, strict=True)), spelled):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            options = ["--target", titles[target]] if target else []
            problem = guessed(table[list(titles)].rename(columns=titles), *options)
        back = {new: old for old, new in titles.items()}
        roles = {key: [back[each] for each in np.ravel(problem.get(key, []))] for key in ("agent", "time", "features")}
        found.append((problem["kind"], problem.get("align"), roles["agent"], roles["time"], set(roles["features"])))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (noisy(grid(p=[*"abc"], q=[*"uvw"]), "x", "y"), [], "Give --agent, from: p, q."),
        ("date,a,b / 2024-01-01,1.5,2 / 2024-01-01,2.5,3 / 2024-01-02,3.5,5 / 2024-01-02,1,7", [], "from: a, b."),
        ("date,x,y / 2024-01-01,1,2 / 2024-01-02,2,4.1", [], "a file for each agent"),
        ("site,z,y / a,2,5 / b,1O,6 / a,3,7", [], r"line 3: '1O' in column 'z' .* --ignore 'z'"),
        ("date,a,b / 2024-01-01,2,5 / 2024-01-02,1O,6 / 2024-01-03,3,7", [], "line 3: '1O' in column 'a'"),
        ("site,z,y / a,$2,5 / b,$1O,6 / a,$3,7 / b,$4,1 / a,$5,2", [], "line 3: .* in column 'z'"),
        ("1,0.5,2.5 / 2,0.1,3.5 / 1,0.7,4.5", [], "seems to have no header"),
        ("site,z,y / a,2,5 / b,1,6", ["--target", "z", "--ignore", "z"], "both the target and ignored"),
        ("site,z,y / a,2,5 / b,1,6", ["--ignore", "zz"], "Did you mean 'z'"),
        ("date,a,b / 01/02/2024,1,2 / 02/01/2024,3,4", [], '--set files.dates="day-first"'),
        ("site,z,y", [], "no rows"),
        ("x,site / b,NA / b,NA / b, / b,", [], "cannot tell"),
        (noisy(grid(time=range(30)), "x", "z").assign(dev=drawn([17, 23, 99])), [], "Give --agent, from: dev."),
    ],
)
def test_what_cannot_be_told_is_asked_for(table, options, words):
    with pytest.raises(InputError, match=words):
        guessed(table, *options)
    assert not Path("experiment.toml").exists()


def test_flags_and_keys_overrule_the_guess():
    table = noisy(grid(p=[*"abc"], q=[*"uvw"], big=[1, 2], small=[3, 4]), "x", "z", "y")
    problem = guessed(table, "--agent", "Q", "--time", "big,small", "--ignore", "x", "--ignore", "p")
    assert_has(problem, agent="q", time=["big", "small"], features=["z"])
    problem, said = init("e2.toml", "--data", "t.csv", "--set", "problem.agent=p", "--set", 'problem.features=["x"]')
    assert "q, big, small, z (as --set says)" in said
    problem, _ = init("e3.toml", "--data", "t.csv", "--set", "problem.kind=field", "--ignore", "big,small")
    assert problem["names"] == ["x", "y", "z"]


@pytest.mark.parametrize(
    "parts",
    [
        {"day": [31, 1, 2, 10], "month": [12, 1, 1, 1], "year": [2023, 2024, 2024, 2024]},
        {"Year": [2023, 2024, 2024, 2024], "Month": ["Dec", "Jan", "Feb", "Apr"]},
        {"week": ["W52", "W1", "W2", "W10"], "yr": [2023, 2024, 2024, 2024]},
        {"time": ["23:00", "9:00", "10:00", "1:00"], "date": ["2024-01-01", "2024-01-02", "2024-01-02", "2024-01-03"]},
        {"lap": [1, 2, 2, 10], "leg": [9, 2, 10, 1]},
    ],
)
def test_a_time_in_several_columns_orders_the_rows(parts):
    table = pd.DataFrame(parts).assign(a=[1.0, 2, 3, 4], b=[5.0, 6, 7, 8]).iloc[[2, 0, 3, 1]]
    plan = make_plan(Experiment({"problem": {"kind": "field", "data": table, "time": list(parts)}}))
    assert plan.agents["rows"][..., 0].tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_a_field_refuses_a_part_of_the_time_as_an_agent():
    table = noisy(grid(year=[2024], month=[1, 2]), "a", "b")
    with pytest.raises(InputError, match=r'Set time = \["year", "month"\]'):
        make_plan(Experiment({"problem": {"kind": "field", "data": table, "time": "year"}}))


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text.replace(" / ", "\n") + "\n" if isinstance(text, str) else text.to_csv(index=False))


SITES = {
    "a.csv": "date,x,y / 2024-01-01,1,2 / 2024-01-02,2,4.1 / 2024-01-03,3,6",
    "b.csv": "Y,Date,X / 3,2024-01-01,1 / 5.1,2024-01-02,2 / 7,2024-01-03,3",
}


@pytest.mark.parametrize(
    "arguments",
    [
        "e.toml --data a.csv b.csv",
        "--data a.csv b.csv",
        "--data a.csv b.csv out/e.toml",
        "--data *.csv",
        "out/e.toml --data .",
        "--data a.csv --data b.csv --data ./a.csv",
        "--data a.csv --data b.csv --target y",
    ],
)
def test_each_file_is_an_agent(arguments):
    write(SITES | {"notes.txt": "Two sites."})
    problem, said = init(*arguments.split())
    assert_has(problem, names=["a", "b"], time="date", target="y", features=["x"])
    assert ("skipped notes.txt" in said) == arguments.endswith(" .")
    assert Path("b.csv").read_text().startswith("Y,Date,X")
    rows = make_plan(Experiment.load(said.split()[1])).agents["rows"]
    assert rows[..., -1].tolist() == [[2, 4.1, 6], [3, 5.1, 7]]


@pytest.mark.parametrize(
    ("table", "by", "keep", "expected"),
    [
        (noisy(grid(k=[5, 7], date=days(4)), "x", "z"), ["k"], False, {"names": ["5", "7"], "target": "z"}),
        (noisy(grid(k=[*"uv"], date=days(4)), "z"), ["k"], False, {"names": ["u", "v"], "features": []}),
        (noisy(grid(k=[*"uv"], sex=[*"fm"], n=[1, 4, 9]), "z"), ["k"], False, {"names": ["u", "v"]}),
        (noisy(grid(station=[*"uv"], date=days(4)), "z"), ["station"], True, {"agent": "station"}),
        (noisy(grid(year=[2020, 2021], month=[1, 2], k=[*"uvw"]), "z"), ["year"], True, {"agent": "k"}),
        (
            noisy(grid(year=[2020, 2021], month=[1, 2], site=[*"uv"]), "z"),
            ["year", "site"],
            True,
            {"agent": "site"},
        ),
        (noisy(grid(year=[2020, 2021], month=[1, 2]), "u", "v"), ["year"], True, {"names": ["u", "v"]}),
    ],
)
def test_files_hold_an_agent_or_a_period_each(table, by, keep, expected):
    write(
        {f"d/{'-'.join(map(str, key))}.csv": rows if keep else rows.drop(columns=by) for key, rows in table.groupby(by)}
    )
    assert_has(init("--data", "d")[0], **expected)


def test_files_of_one_name_are_called_after_their_folders():
    write({"north/log.csv": SITES["a.csv"], "south/log.csv": SITES["b.csv"]})
    assert init("--data", "*/log.csv")[0]["names"] == ["north", "south"]


@pytest.mark.parametrize(("titles", "names"), [("vv", ["a", "b"]), ("uv", ["u", "v"])])
def test_a_field_may_have_a_file_for_each_sensor(titles, names):
    write({"a.csv": f"time,{titles[0]} / 1,5 / 2,6", "b.csv": f"time,{titles[1]} / 2,8 / 1,7"})
    plan = make_plan(Experiment({"problem": {"kind": "field", "data": ".", "time": "time"}}))
    assert (list(plan.network.names), plan.agents["rows"][..., 0].tolist()) == (names, [[5, 6], [7, 8]])


def test_data_frames_are_joined_like_files():
    frames = {name: noisy(grid(x=[1, 2, 3]), "target") for name in ("roof", "yard")}
    for data, names in ((frames, ["roof", "yard"]), (list(frames.values()), ["1", "2"])):
        assert list(make_plan(Experiment({"problem": {"kind": "least-squares", "data": data}})).network.names) == names


@pytest.mark.parametrize(
    ("third", "words"),
    [
        ("date,x,y / 2024-01-01,1,2 / 2024-01-02,1O,3", "c.csv, line 3: '1O' in column 'x'"),
        ("date,x / 2024-01-01,1", "c.csv has no column 'y'"),
        ("date,y / 2024-01-01,1", "c.csv has no column 'x'"),
        ("name,lat / a,1", "c.csv has no column in common"),
    ],
)
def test_a_mistake_names_its_own_file(third, words):
    write(SITES | {"c.csv": third})
    with pytest.raises(InputError, match=words):
        make_plan(Experiment({"problem": {"kind": "least-squares", "data": "*.csv", "target": "y", "time": "date"}}))


@pytest.mark.parametrize(("data", "words"), [("*.csv", "no table matches"), (".", "no table is in"), ([], "no file")])
def test_no_file_is_a_mistake(data, words):
    with pytest.raises(InputError, match=words):
        make_plan(Experiment({"problem": {"kind": "least-squares", "data": data}}))


def rmse(table):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        guessed(table)
        return simulate(Experiment.load("experiment.toml"), "run").summary["rmse"]


def test_the_error_does_not_depend_on_the_targets_origin():
    rng, table = np.random.default_rng(1), grid(k=range(60), site=[*"abcd"])[["site"]]
    table = table.assign(x=(x := rng.normal(size=240)), y=3 * x + rng.normal(size=240))
    assert rmse(table.assign(y=table["y"] + 1000)) == pytest.approx(error := rmse(table), rel=1e-6)
    assert error < 1.3


def test_a_field_is_estimated_in_any_unit():
    readings = np.linspace(10, 30, 12) + np.random.default_rng(1).normal(0, 3, (60, 12))
    table = pd.DataFrame(readings).add_prefix("s")
    assert rmse(1000 * table) == pytest.approx(1000 * (error := rmse(table)), rel=1e-6)
    assert error < 3.5


def test_hundreds_of_columns_are_told_in_a_few_lines():
    readings = pd.DataFrame(np.random.default_rng(1).normal(size=(10, 300))).add_prefix("x")
    write({"t.csv": pd.concat([grid(site=[*"ab"] * 5), readings, (readings * 0).add_prefix("c")], axis=1)})
    problem, said = init("--data", "t.csv")
    assert (len(problem["features"]), len(said) < 2000) == (299, True)
    assert "and 239 more" in said
    assert "and 240 more (the same in every row)" in said


@pytest.mark.system
@needs_real_data
@pytest.mark.parametrize(
    ("data", "target", "agents", "features", "expected"),
    [
        ("beijing", "PM2.5", 12, 11, {"agent": "station", "time": ["year", "month", "day", "hour"]}),
        ("school/school.csv", "score", 139, 27, {"agent": "school", "time": None}),
        ("landmine", "mine", 29, 9, {"agent": "field", "kind": "logistic"}),
        ("parkinsons", "total_UPDRS", 42, 19, {"agent": "subject#", "time": "test_time", "align": False}),
        ("radon/radon.csv", "log.radon", 85, 4, {"agent": "county"}),
        ("molene/temperatures.csv", None, 32, 0, {"kind": "field", "time": "time"}),
        ("pm10/readings.csv", None, 69, 0, {"kind": "field", "time": "date"}),
        ("intel-lab/readings.csv", None, 52, 0, {"kind": "field", "time": None}),
    ],
)
def test_published_tables(data, target, agents, features, expected):
    problem, _ = init("--data", SHARED / "data" / data, *(["--target", target] if target else []))
    assert_has(problem, **expected)
    assert (len(problem["names"]), len(problem.get("features", []))) == (agents, features)


def test_sensors_whose_readings_happen_to_count_up_are_kept(tmp_path):
    months = pd.date_range("2023-01", periods=24, freq="MS").strftime("%b-%y")
    pd.DataFrame({"date": months, "a": range(24), "b": range(24)}).to_csv(tmp_path / "in.csv", index=False)
    assert "agents  a, b" in cli("init", "--data", "in.csv", cwd=tmp_path).stdout
