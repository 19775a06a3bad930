import csv
import json
import subprocess
import sys

import pytest

from own_learners import Talkative
from saddlenet import Experiment, InputError, Learner
from saddlenet_coordinator import compare, simulate, sweep
from support import FIXTURES, cli, small, write_experiment


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_learners_are_tuned_alike_on_other_seeds_and_compared_on_the_same(tmp_path):
    document, out = small(rounds=80), tmp_path / "out"
    (tmp_path / "own_learners.py").symlink_to(FIXTURES / "own_learners.py")
    learners = ["saddle-point", "admm", "own_learners:Talkative", "adaptive"]
    options = ["--learners", ",".join(learners), "--seeds", 2, "--budget", 3, "--out", out]
    shown = cli("compare", write_experiment(tmp_path, document), *options).stdout
    results = rows(out / "results.csv")
    assert [(row["learner"], row["seed"]) for row in results] == [(name, seed) for name in learners for seed in "12"]
    played = [json.loads(path.read_text())["changes"] for path in (out / "cases").iterdir()]
    assert [sum(case["learner"] == name and case["seed"] > 2 for case in played) for name in learners] == [9, 9, 9, 0]

    admm = results[3]
    tuned = {key: float(admm[key]) for key in ("algorithm.step", "algorithm.rho") if admm.get(key)}
    alone = simulate(
        Experiment(document).replace({"algorithm.kind": "admm", "seed": 2} | tuned), tmp_path / "one"
    ).summary
    assert (float(admm["regret"]), int(admm["bytes"])) == (pytest.approx(alone["regret"]), alone["datagrams"]["bytes"])
    mean = rows(out / "table.csv")[1]
    assert (
        float(mean["regret_low"])
        < float(mean["regret"])
        == pytest.approx((float(results[2]["regret"]) + alone["regret"]) / 2)
    )
    assert all(name in text for name in learners for text in (shown, (out / "table.md").read_text()))
    assert r"own\_learners:Talkative &" in (out / "table.tex").read_text()
    assert (out / "tradeoff.png").exists()


def test_from_python_with_data_and_instances(tmp_path):
    experiment = Experiment.load(FIXTURES / "cases/least-squares/experiment.toml")
    table = compare(experiment, {"slow": Talkative(1e-4), "quick": Talkative(0.05)}, seeds=1, budget=0, out=tmp_path)
    assert table["learner"].tolist() == ["slow", "quick"]
    assert table["rmse"][1] < 0.9 * table["rmse"][0]


def test_a_learner_that_cannot_play_is_refused_first(tmp_path):
    with pytest.raises(InputError, match=r"learner 'admm'.*cannot do for 'separation'"):
        compare(Experiment({"problem": {"kind": "robots"}}), ["saddle-point", "admm"], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_over_kinds_gives_each_only_its_own_keys(tmp_path):
    with subprocess.Popen([sys.executable, "-c", "raise SystemExit(7)"]) as other:
        vary = {"algorithm.kind": ["diffusion", "adaptive", Talkative], "algorithm.step": (0.1, 1.0)}
        table = sweep(Experiment(small(rounds=30)), vary, out=tmp_path)
        assert other.wait() == 7, "the program's other children are left to it"
    assert table["algorithm.kind"].tolist() == ["diffusion", "diffusion", "adaptive", "Talkative"]
    assert table["algorithm.step"].isna().tolist() == [False, False, True, True]
    assert table["regret"].nunique() == 4


@pytest.mark.system
def test_results_are_not_reused_after_a_file_that_the_learner_imports_has_changed(tmp_path):
    (tmp_path / "child.py").write_text(
        "from own_learners import Talkative\nfrom rates import RATE\n"
        "class Child(Talkative):\n    def __init__(self): super().__init__(RATE)\n"
    )
    (tmp_path / "own_learners.py").symlink_to(FIXTURES / "own_learners.py")
    path, regrets = write_experiment(tmp_path, small(rounds=20)), []
    for rate in ("0.1", "0.001"):
        (tmp_path / "rates.py").write_text(f"RATE = {rate}")
        cli("compare", path, "--learners", "child:Child", "--seeds", 1, "--budget", 0, "--out", tmp_path / "out")
        regrets += [row["regret"] for row in rows(tmp_path / "out/results.csv")]
    assert regrets[0] != regrets[1]


def test_a_learner_that_breaks_the_rules_is_not_ranked(tmp_path):
    class Leaves(Learner):
        def learn(self, state, gradient, inbox, world):
            return {"x": state["x"] - gradient}

    with pytest.raises(InputError, match="leaves the domain"):
        compare(Experiment(small()), [Leaves], out=tmp_path)
