import re
import time
from functools import partial
from types import SimpleNamespace

import pytest
import typer

from saddlenet_coordinator.cli import progress
from saddlenet_coordinator.execution import simulate_plan
from saddlenet_coordinator.runs import hindsight
from support import plan_of, small


def test_the_time_printed_includes_scoring(tmp_path, monkeypatch, capsys):
    clock, solve = SimpleNamespace(now=time.monotonic()), hindsight.optimum_of

    def slow_solve(store):
        clock.now += 500
        return solve(store)

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(hindsight, "optimum_of", slow_solve)
    with pytest.raises(typer.Exit):
        progress.play_and_print(tmp_path, partial(simulate_plan, plan_of(small()), tmp_path), began=clock.now - 100)
    assert re.search(r"in 600\.0 s \([\d,]+ rounds/s, then 500\.0 s of scoring\)", capsys.readouterr().out)
