"""The Python API, and users' own classes."""

import asyncio
import csv
import json
import shutil

import jsonschema
import numpy as np
import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet.experiment.planning import make_plan
from saddlenet.experiment.schema import json_schema
from saddlenet_coordinator import run, simulate
from saddlenet_coordinator.studies.case import fingerprint
from support import (
    FIXTURES,
    ROOT,
    SHARED,
    assert_same_run,
    cli,
    free_port,
    needs_real_data,
    small,
    write_experiment,
    write_report,
)


def custom(name, **options):
    return {"kind": "custom", "class": f"own_classes:{name}", "options": options}


def own(**changes):
    return Experiment(small(rounds=60, **changes), folder=FIXTURES)


async def test_the_api_works_where_an_event_loop_is_running(tmp_path):
    asyncio.get_running_loop()
    real, simulated = run(own(), tmp_path / "a"), simulate(own(), tmp_path / "b")
    assert_same_run(real.arrays(), simulated.arrays())
    frame = real.frame().set_index(["round", "agent"])
    assert frame.loc[7, "3"].tolist() == [real.arrays()["costs"][6, 3], *real.arrays()["decisions"][6, 3]]


@pytest.mark.parametrize("feedback", ["full", "bandit"])
def test_a_custom_constraint_and_domain_give_the_run_of_the_built_in_ones(feedback, tmp_path):
    algorithm = {"feedback": feedback}
    mine = simulate(own(constraint=custom("Close"), domain=custom("Disc"), algorithm=algorithm), tmp_path / "a")
    built_in = simulate(own(algorithm=algorithm), tmp_path / "b")
    np.testing.assert_allclose(mine.arrays()["decisions"], built_in.arrays()["decisions"], atol=1e-9)
    assert mine.summary["regret"] == pytest.approx(built_in.summary["regret"], abs=1e-3)


def test_a_cost_with_values_alone_runs_with_bandit_feedback(tmp_path):
    result = run(own(problem=custom("Values"), constraint={"limit": 1.0}), tmp_path)
    assert "directions" in result.arrays()
    assert result.verify().ok
    np.testing.assert_allclose(result.arrays()["best"], [[k / 10, 0.25] for k in range(5)], atol=1e-5)


def test_hindsight_copes_with_a_cost_that_has_kinks(tmp_path):
    best = simulate(own(problem=custom("Absolute")), tmp_path).arrays()["best"]
    assert ((best > 0.16 - 1e-3) & (best < 0.25 + 1e-3)).all()  # Anywhere between the two middle values.


@pytest.mark.parametrize("play", [run, simulate])
def test_a_cost_that_raises_stops_the_run_and_is_named(play, tmp_path):
    with pytest.raises(RunError, match=r"agent '2', round 41: own_classes:Values.value raised ZeroDivisionError"):
        play(own(problem=custom("Values", fail_at=["2", 41])), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["rounds"] == 40


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem": custom("Smoth")}, "has no 'Smoth'. Did you mean 'Smooth'"),
        ({"problem": {"kind": "custom", "class": "nowhere:Cost"}}, "cannot import 'nowhere'"),
        ({"problem": {"kind": "custom", "class": "builtins:dict"}}, "must subclass saddlenet.Cost"),
        ({"problem": custom("Values", speed=1)}, "cannot make own_classes:Values"),
        ({"problem": custom("Values"), "algorithm": {"feedback": "full"}}, "has no gradient"),
        ({"constraint": custom("OneSided")}, "is not symmetric"),
    ],
)
def test_a_mistake_in_a_class_is_caught_before_the_run(changes, words):
    with pytest.raises(InputError, match=words):
        make_plan(own(**changes))


def test_check_compares_gradients_with_differences(tmp_path):
    shutil.copy(FIXTURES / "own_classes.py", tmp_path)
    path = write_experiment(tmp_path, small(problem=custom("Smooth"), constraint=custom("Close")))
    assert cli("check", path).stdout.count("agrees with finite differences") == 2
    assert (
        "differences of `value` give" in cli("check", path, "--set", "problem.class=own_classes:Wrong", expect=2).stderr
    )


def test_a_daemon_loads_only_what_its_operator_allowed(tmp_path, start):
    shutil.copy(FIXTURES / "own_classes.py", tmp_path)
    path = write_experiment(tmp_path, small(rounds=20, problem=custom("Smooth"), graph={"agents": 1}))
    for allowed, code in (("own", 1), ("own_classes", 0)):
        address = f"127.0.0.1:{free_port()}"
        start("agent", "--coordinator", address, "--allow", allowed, cwd=tmp_path)
        result = cli("run", path, "--listen", address, "--out", tmp_path / allowed, expect=code)
        assert ("may not load 'own_classes'" in result.stderr) == bool(code)


def test_exported_csv_is_safe_in_a_spreadsheet(tmp_path):
    (tmp_path / "edges.csv").write_text('source,target\n=1+1,@Zürich\n-5,"a;=cmd"\n')
    simulate(
        Experiment(small(rounds=2, graph={"kind": "file", "path": "edges.csv"}), folder=tmp_path), tmp_path / "run"
    )
    cli("export", tmp_path / "run", "--out", tmp_path / "t.csv")
    text = (tmp_path / "t.csv").read_text()
    assert text.startswith("\ufeff")
    assert {row["agent"] for row in csv.DictReader(text.splitlines())} == {"'=1+1", "'@Zürich", "-5", "a;'=cmd"}


def test_the_schema_accepts_every_example_and_refuses_mistakes():
    validator = jsonschema.Draft7Validator(json_schema())
    validator.check_schema(json_schema())
    for path in ROOT.glob("examples/**/*.toml"):
        validator.validate(Experiment.load(path).to_dict())
    for mistake in ({"round": 1}, {"links": {"kind": "fixed", "max": 0.1}}, {"algorithm": {"step": -1}}):
        assert not validator.is_valid(small(**mistake))


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (None, {"kind": "logistic"}),
        (
            "Sensor ID,note,x,ok\n1,a,0.5,yes\n2,b,0.1,no\n",
            {"kind": "logistic", "agent": "Sensor ID", "features": ["x"]},
        ),
        ("date,roof,yard\n2024-01-02,3,4\n2024-01-01,1,2\n", {"kind": "field", "time": "date"}),
    ],
)
def test_init_writes_an_experiment_that_runs(table, problem, tmp_path):
    (tmp_path / "table.csv").write_text(table or "")
    command = ["init", "new/e.toml", "--set", "seed=5", *(["--data", "table.csv"] if table else [])]
    cli(*command, cwd=tmp_path)
    experiment = Experiment.load(tmp_path / "new/e.toml")
    assert experiment.to_dict()["problem"].items() >= problem.items()
    assert experiment.to_dict()["seed"] == 5
    assert simulate(experiment, tmp_path / "run").summary["regret"] is not None
    assert (tmp_path / "new/saddlenet.schema.json").exists()
    assert "never overwritten" in cli(*command, cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize("case", ["least-squares", "logistic"])
def test_the_summary_gives_the_predict_then_learn_error_after_the_first_round(case, tmp_path):
    experiment = Experiment.load(FIXTURES / "cases" / case / "experiment.toml")
    result, rows = simulate(experiment, tmp_path), make_plan(experiment).agents["rows"][:, 1:]
    scores, targets = np.einsum("ntd,tnd->nt", rows[..., :-1], result.arrays()["decisions"][1:]), rows[..., -1]
    if case == "logistic":
        wins = np.sign(scores[targets > 0][:, None] - scores[targets < 0])
        assert result.summary["auc"] == pytest.approx((wins.mean() + 1) / 2)
    else:
        assert result.summary["rmse"] == pytest.approx(result.arrays()["costs"][1:].mean() ** 0.5)


@pytest.mark.system
@needs_real_data
@pytest.mark.parametrize(("name", "agents"), [("parkinsons", 42), ("landmine", 29)])
def test_published_data_runs_as_it_is(name, agents, tmp_path):
    shutil.copy(ROOT / "examples" / name / "experiment.toml", tmp_path)
    (tmp_path / "data").symlink_to(SHARED / "data" / name)
    result = run(Experiment.load(tmp_path / "experiment.toml"), tmp_path / "run")
    assert (len(result.summary["agents"]), result.summary["status"], result.verify().ok) == (agents, "complete", True)
    print(facts := write_report(tmp_path / "run")[1])
    assert len(facts) == 8


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("agent,z,target\na,2,5\nb,1O,6\na,3,7\n", [], "line 3: '1O' in column 'z'"),
        ("a,1,5\nb,2,6\na,3,7\n", [], "seems to have no header"),
        ("agent,z,target\na,2,cat\nb,1,dog\na,3,fox\n", [], "exactly two classes"),
        ("agent,z,y\na,2,5\nb,1,6\n", ["--target", "agent"], "both the agent and the target"),
        ("agent,z,y\na,2,5\nb,1,6\n", ["--template", "robots"], "either --template"),
    ],
)
def test_init_refuses_what_it_would_misread(table, options, words, tmp_path):
    (tmp_path / "t.csv").write_text(table)
    assert words in cli("init", "--data", "t.csv", *options, cwd=tmp_path, expect=2).stderr


def test_export_replaces_an_earlier_export_but_no_other_table(tmp_path):
    simulate(own(), tmp_path / "run")
    (tmp_path / "data.csv").write_text("round,agent,cost\n1,a,2\n")
    assert "is not an earlier export" in cli("export", "run", "--out", "data.csv", cwd=tmp_path, expect=2).stderr
    assert (tmp_path / "data.csv").read_text() == "round,agent,cost\n1,a,2\n"
    for _ in range(2):
        cli("export", "run", "--out", "trace.csv", cwd=tmp_path)


def test_editing_a_class_after_its_run_is_noticed(tmp_path):
    module = shutil.copy(FIXTURES / "own_classes.py", tmp_path / "own_classes.py")
    path = write_experiment(tmp_path, small(rounds=5, problem=custom("Smooth")))
    cli("simulate", path, "--out", tmp_path / "run")
    before = fingerprint(make_plan(own(problem=custom("Smooth"))))
    assert not cli("export", tmp_path / "run").stderr
    module.write_text(module.read_text().replace("/ 4", "/ 40"))
    assert "has been edited since this run began" in cli("export", tmp_path / "run").stderr
    assert before == fingerprint(make_plan(own(problem=custom("Smooth")))), "a sweep of unchanged code resumes"


def test_python_values_are_accepted_and_other_mistakes_named():
    changes = {
        "rounds": np.int64(5),
        "domain.kind": "box",
        "domain.low": (0, np.float32(0.5), 0),
        "domain.high": np.ones(3),
    }
    assert make_plan(own().replace(changes)).design.domain.low == [0, 0.5, 0]
    for mistake in (lambda: Experiment("e.toml"), lambda: simulate(small())):
        with pytest.raises(InputError, match=r"Experiment\.load"):
            mistake()
