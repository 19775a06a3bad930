import numpy as np
import pytest

from saddlenet import Experiment, InputError
from saddlenet_coordinator import Run, run, simulate
from support import cli, forge, small, under_way, write_experiment, write_report


def test_a_thinned_run_is_small_and_scores_like_the_whole_one(tmp_path):
    whole = simulate(Experiment(small(rounds=1000)), tmp_path / "whole")
    thinned = simulate(Experiment(small(rounds=1000, record_every=300)), tmp_path / "thinned")
    for key in ("regret", "max_violation", "loss", "datagrams"):
        assert thinned.summary[key] == whole.summary[key]
    kept, everything = thinned.arrays(), whole.arrays()
    assert kept["rounds"].tolist() == [300, 600, 900, 1000]
    for name in ("decisions", "costs", "duals", "used_round", "regret", "violation"):
        np.testing.assert_array_equal(kept[name], everything[name][kept["rounds"] - 1])
    assert (thinned.folder / "run.sqlite").stat().st_size < (whole.folder / "run.sqlite").stat().st_size / 5
    assert write_report(thinned.folder)[0].exists()
    assert thinned.verify().ok

    forge(thinned.folder, 0, 600, lambda arrays, _: arrays["checkpoint.state.x"].fill(0.1))
    assert "before round 601" in thinned.verify().findings[0]
    with pytest.raises(InputError, match="record_every is for `simulate`"):
        run(Experiment(small(record_every=2)), tmp_path / "real")


@pytest.mark.system
def test_a_thinned_run_stops_and_resumes(tmp_path, start):
    out, path = tmp_path / "run", write_experiment(tmp_path, small(rounds=10**8, record_every=1000))
    rounds = 0
    for command in (["simulate", path, "--out", out], ["resume", out]):
        process = start(*command)
        under_way(out, rounds + 1)
        process.terminate()
        process.ends_with(130)
        rounds = Run(out).summary["rounds"]
    assert "its records are its checkpoints" in cli("verify", out).stdout
    unbroken = simulate(
        Experiment(small(rounds=rounds, algorithm={"step": (rounds / 10**8) ** 0.5})), tmp_path / "whole"
    )
    assert Run(out).summary["max_violation"] == pytest.approx(unbroken.summary["max_violation"])
