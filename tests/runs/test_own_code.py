"""Users' classes that would once have given a wrong result, or none."""

import numpy as np
import pandas as pd
import pytest

from saddlenet import Experiment, InputError, RunError
from saddlenet_coordinator import Run, playable, run, simulate
from support import cli, small, write_experiment

OWN = """
import numpy as np
import saddlenet

class Far(saddlenet.Cost):
    dimension = 1
    def __init__(self, goals=((5,),)): self.goal = np.mean(goals)
    def value(self, x, agent, round): return float((x[0] - self.goal) ** 2)
    def gradient(self, x, agent, round): return 2 * (x - self.goal)

class Forgets(saddlenet.Learner):
    def update(self, state, gradient, heard, world): return state._replace(x=state.x - 0.01 * gradient)
"""


@pytest.fixture(scope="module")
def far(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "far_away.py").write_text(OWN)
    document = {"rounds": 20, "problem": {"kind": "custom", "class": "far_away:Far"}, "algorithm": {"start": "center"}}
    return Experiment(document | {"graph": {"kind": "ring", "agents": 3}}, folder=folder)


@pytest.mark.parametrize("play", [simulate, run])
def test_a_learner_that_leaves_the_domain_fails_the_run(play, far, tmp_path):
    # From 0, x = 5 (1 − 0.98ᵗ) first passes 1 at t = 12.
    with pytest.raises(RunError, match=r"agent '\d', round 12: the learner leaves the domain"):
        play(far.replace({"algorithm.kind": "far_away:Forgets"}), tmp_path / "run")
    assert Run(tmp_path / "run").summary["status"] == "failed"


def test_large_options_reach_the_agents_or_are_refused_first(far, tmp_path, monkeypatch):
    large = far.replace({"problem.options": {"goals": np.random.default_rng(1).random((10_000, 4, 2))}})
    assert run(large, tmp_path / "run").summary["status"] == "complete"
    monkeypatch.setattr(playable, "MAX_MESSAGE_BYTES", 3 << 20)
    with pytest.raises(InputError, match="bytes of settings and options"):
        run(large, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


@pytest.mark.system
def test_a_sweep_plays_again_what_an_edited_learner_played(tmp_path):
    source = (
        "import saddlenet\nclass Edited(saddlenet.Learner):\n"
        "    def update(self, s, g, heard, world): return s._replace(x=world.domain.project(s.x - {} * g))\n"
    )
    tables = []
    path = write_experiment(tmp_path, small(rounds=30))
    for rate in ("0.001", "0.05"):
        (tmp_path / "edited.py").write_text(source.format(rate))
        cli(
            "sweep",
            path,
            "--simulate",
            "--jobs",
            1,
            "--out",
            tmp_path / "out",
            "--vary",
            "algorithm.kind=adaptive,edited:Edited",
        )
        tables.append(pd.read_csv(tmp_path / "out/results.csv")["regret"])
    assert (tables[0] == tables[1]).tolist() == [True, False]
