"""From a table through `init` and a run, to the report and to predictions for new rows."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from saddlenet import Experiment, InputError
from saddlenet.experiment.kinds import TABLES
from saddlenet_coordinator import Run, run, simulate
from saddlenet_coordinator.cli import app
from support import assert_same_run, cli, free_port, small, write_experiment, write_report


def shops(count=4, days=30, seed=1):
    """sold = 1,000 + 5 × shop − 20 × price + 30 where it is sunny, and a little noise."""
    rng, shop = np.random.default_rng(seed), np.tile(np.arange(count), days)
    price, weather = rng.uniform(2, 4, len(shop)).round(2), rng.choice(["sun", "rain", "fog"], len(shop))
    sold = 1000 + 5 * shop - 20 * price + 30 * (weather == "sun") + rng.normal(0, 1, len(shop))
    date = pd.date_range("2024-03-01", periods=days).repeat(count).strftime("%Y-%m-%d")
    return pd.DataFrame(
        {"shop": [f"s{k}" for k in shop], "date": date, "price": price, "weather": weather, "sold": sold}
    )


def initialised(table, folder, *options):
    table.to_csv(folder / "table.csv", index=False)
    arguments = ["init", folder / "experiment.toml", "--data", folder / "table.csv", *options]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return Experiment.load(folder / "experiment.toml")


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sales")
    return simulate(initialised(shops(), folder, "--set", "links.kind=uniform"), folder / "run")


def test_init_picks_the_hierarchical_learner_and_makes_text_into_categories(sales):
    keys = sales.experiment.to_dict()
    assert [keys[table]["kind"] for table in ("algorithm", "constraint", "graph")] == [
        "hierarchical",
        "none",
        "regular",
    ]
    assert keys["problem"]["categories"] == {"weather": ["fog", "rain", "sun"]}
    assert np.sqrt(np.mean((sales.arrays()["predictions"].ravel() - shops()["sold"])[-40:] ** 2)) < 1.5


def test_over_udp_it_equals_its_simulation_and_verifies(sales, tmp_path):
    real = run(sales.experiment, tmp_path)
    assert_same_run(real.arrays(), sales.arrays())
    assert (real.verify().findings, real.verify().checked) == ([], 120)


@settings(max_examples=8)
@given(st.integers(1, 8), st.sampled_from([{}, {"algorithm.kind": "adaptive"}, {"constraint.limit": 1.0}]))
def test_no_prediction_depends_on_a_later_target(round, changes):
    table, found = shops(days=10), []
    for each in (table, table.assign(sold=table["sold"].where(table.index < 4 * round, -50 * table["sold"]))):
        with tempfile.TemporaryDirectory() as folder:
            experiment = initialised(each, Path(folder)).replace(changes)
            found.append(simulate(experiment, Path(folder, "run")).arrays()["predictions"])
    np.testing.assert_array_equal(found[0][: round + 1], found[1][: round + 1])
    assert (found[0][round + 1] != found[1][round + 1]).all()


@pytest.mark.parametrize(
    ("changes", "in_force"),
    [
        ({"constraint.limit": 3.0}, 'constraint.kind is "distance"'),
        ({"domain.radius": 2000.0}, 'domain.kind is "ball"'),
        ({"algorithm.start": "random"}, ""),
        ({"algorithm.feedback": "bandit"}, "the adaptive one plays"),
        *(
            ({"algorithm.kind": kind}, "bounded domain")
            for kind in TABLES["algorithm"].classes
            if kind not in ("custom", "hierarchical", "full-speed")
        ),
    ],
    ids=str,
)
def test_keys_set_after_init_still_give_a_run(sales, changes, in_force, tmp_path):
    result = simulate(sales.experiment.replace(changes), tmp_path)
    assert (result.summary["status"], result.verify().ok) == ("complete", True)
    assert in_force in " ".join(result.summary["warnings"])


def test_the_report_opens_with_the_answer_and_names_the_columns(sales):
    page, facts = write_report(sales.folder)
    text, errors = page.read_text(), {label: float(value) for label, value in facts}
    assert text.index("Cooperation helped") < text.index("Who gained") < text.index("How the run went")
    assert "<th>price<th>weather = fog" in text
    sold = shops()["sold"].to_numpy().reshape(30, 4)
    assert errors["RMSE, each agent's last value"] == pytest.approx(
        np.sqrt(np.mean(np.diff(sold, axis=0) ** 2)), rel=1e-3
    )
    assert errors["RMSE, this run"] == pytest.approx(sales.summary["rmse"], rel=1e-3)
    assert float(text.split("(the fleet)<td>")[1].split("<")[0]) == pytest.approx(-20, abs=1)


def test_predictions_are_exported_beside_their_rows(sales, tmp_path):
    cli("export", sales.folder, "--out", tmp_path / "t.csv")
    found = pd.read_csv(tmp_path / "t-predictions.csv")
    assert found[["agent", "time"]].to_numpy().tolist() == shops()[["shop", "date"]].to_numpy().tolist()
    np.testing.assert_allclose(
        found[["target", "prediction"]].T, [shops()["sold"], sales.arrays()["predictions"].ravel()]
    )


def test_predict_applies_the_final_models_to_new_rows(sales, tmp_path):
    (tmp_path / "new.csv").write_text("weather,shop,price\nsun,s3,3\nfog,s9,2\nhail,s0,2\nsun,s0,\n")
    said = cli("predict", sales.folder, tmp_path / "new.csv", "--out", tmp_path / "out.csv").stderr
    found = [row["prediction"] for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
    assert list(map(float, found[:2])) == pytest.approx([985, 967.5], abs=1.5)
    assert (960 < float(found[2]) < 990, found[3]) == (True, "")
    assert all(
        words in said for words in ("no model for 's9'", "unknown category 'hail'", "line 5: a feature is empty")
    )
    np.testing.assert_array_equal(sales.predict(pd.read_csv(tmp_path / "new.csv"))[:3], list(map(float, found[:3])))
    with pytest.raises(InputError, match="lacks 'price', which the models need"):
        sales.predict(shops().drop(columns="price"))
    assert (
        "so it is kept"
        in cli("predict", sales.folder, tmp_path / "new.csv", "--out", tmp_path / "new.csv", expect=2).stderr
    )


def test_labels_get_probabilities(tmp_path):
    table = shops(days=60).assign(sold=lambda rows: np.where(rows["sold"] > 955, "yes", "no"))
    result = simulate(initialised(table, tmp_path), tmp_path / "run")
    cheap, dear = result.predict(pd.DataFrame({"shop": "s1", "price": [2.0, 4.0], "weather": ["sun", "rain"]}))
    assert 0 < dear < 0.1 < 0.9 < cheap < 1
    assert (result.summary["auc"] > 0.9, result.arrays()["predictions"][0, 0]) == (True, 0.5)


@pytest.mark.system
def test_with_each_table_on_its_own_host_it_predicts_as_from_one_file(sales, tmp_path, start):
    for name, rows in shops().groupby("shop"):
        rows.drop(columns="shop").to_csv(tmp_path / f"{name}.csv", index=False)
    keys, address = sales.experiment.to_dict(), f"127.0.0.1:{free_port()}"
    del keys["problem"]["data"]
    keys["problem"] |= {"local": True, "align": False}
    (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"s{a},s{b}\n" for a in range(4) for b in range(a)))
    path = write_experiment(tmp_path, keys | {"rounds": 30, "graph": {"kind": "file", "path": "edges.csv"}})
    start("agent", "--coordinator", address, "--count", 4, "--data", tmp_path / "{name}.csv")
    cli("run", path, "--listen", address, "--out", tmp_path / "run")
    local = Run(tmp_path / "run")
    np.testing.assert_allclose(local.arrays()["costs"], sales.arrays()["costs"], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(local.predict(shops(seed=2)), sales.predict(shops(seed=2)), rtol=1e-8)
    assert float(dict(write_report(local.folder)[1])["RMSE, this run"]) == pytest.approx(
        sales.summary["rmse"], rel=1e-3
    )


def test_a_run_without_a_table_has_nothing_to_predict_from(tmp_path):
    with pytest.raises(InputError, match="did not learn from a table"):
        simulate(Experiment(small(rounds=2)), tmp_path).predict(shops())


def test_a_file_for_each_shop_with_the_date_in_parts_predicts_as_one_table_does(sales, tmp_path):
    (tmp_path / "shops").mkdir()
    for name, rows in shops().groupby("shop"):
        parts = rows["date"].str.split("-", expand=True).set_axis(["year", "month", "day"], axis=1)
        rows.drop(columns=["shop", "date"]).join(parts)[::-1].to_csv(tmp_path / f"shops/{name}.csv", index=False)
    arguments = ["init", tmp_path / "e.toml", "--data", tmp_path / "shops", "--set", "links.kind=uniform"]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    result = simulate(Experiment.load(tmp_path / "e.toml"), tmp_path / "run")
    np.testing.assert_array_equal(result.arrays()["predictions"], sales.arrays()["predictions"])

    for command, table in (("export", []), ("predict", [tmp_path / "shops"])):
        arguments = [command, result.folder, *table, "--out", tmp_path / f"{command}.csv"]
        CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    first = pd.read_csv(tmp_path / "export-predictions.csv").iloc[1]
    assert first[["agent", "time", "line"]].tolist() == ["s1", "2024 03 01", 31]
    found = pd.read_csv(tmp_path / "predict.csv")
    np.testing.assert_allclose(found["prediction"], sales.predict(found.rename(columns={"agent": "shop"})))
    np.testing.assert_allclose(result.predict(tmp_path / "shops/s2.csv"), found["prediction"][60:90])


@pytest.fixture(scope="module")
def with_units(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("units"), shops()
    table = table.assign(price=table["price"].map("{} kg".format), off=[f"{k % 7}%" for k in range(len(table))])
    return simulate(initialised(table, folder, "--target", "sold"), folder / "run")


@pytest.mark.parametrize(
    ("row", "code", "words"),
    [
        ("3 kg,2%,sun", 0, ""),
        ("3 kg,2%, SUN.", 0, ""),
        ("3,2%,sun", 0, "'price' has no unit, and the run learned it with the unit 'kg'"),
        ("3 kg,0.02,sun", 0, "10% is read as 0.1"),
        ("3000 g,2%,sun", 2, "'price' has the unit 'g', and the run learned it with the unit 'kg'"),
    ],
)
def test_new_rows_are_held_to_the_units_and_categories_that_were_learned(with_units, row, code, words, tmp_path):
    (tmp_path / "new.csv").write_text(f"shop,price,off,weather\ns0,{row}\n")
    result = cli("predict", with_units.folder, tmp_path / "new.csv", expect=code)
    assert words in result.stderr if words else not result.stderr
    assert code or float(result.stdout.rpartition(",")[2]) == pytest.approx(970, abs=1.5)


def test_init_says_what_is_doubtful_and_keeps_every_key_that_is_set(tmp_path):
    table = shops().assign(sold=lambda rows: np.where(rows["sold"] > 955, "yes", "no"))
    table.loc[[5, 9], "sold"], table.loc[7, "weather"] = "", "Sun"
    table.to_csv(tmp_path / "t.csv", index=False)
    keys = {"keep_rounds": 20, "messages.share": 0.5, "messages.precision": "float32"}
    said = cli("init", "--data", "t.csv", *(f"--set={key}={value}" for key, value in keys.items()), cwd=tmp_path).stdout
    assert all(words in said for words in ("chance of 'yes'", "empty in 2 rows", "'Sun' and 'sun' are two categories"))
    written = Experiment.load(tmp_path / "experiment.toml").to_dict()
    assert (written["keep_rounds"], written["messages"]) == (20, {"share": 0.5, "precision": "float32"})
