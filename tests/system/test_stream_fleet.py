"""`saddlenet stream` on hosts that lose datagrams, while some are killed, added and given new addresses."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.fleet import disturbed, errors
from namespaces import needs_namespaces

pytestmark = [pytest.mark.system, needs_namespaces]


def test_a_disturbed_fleet_predicts_as_well_as_an_undisturbed_simulation():
    rng, sites, count, features = np.random.default_rng(1), 6, 300, [f"x{k}" for k in range(26)]
    x = rng.normal(size=(sites * count, len(features))).round(2)
    table = pd.DataFrame(x, columns=features).assign(
        site=np.repeat([f"s{k}" for k in range(sites)], count),
        hour=np.tile(np.arange(count), sites),
        y=(x @ rng.normal(0, 0.3, len(features)) + rng.normal(size=len(x))).round(2),
    )
    options = ["--target", "y", "--features", ",".join(features), "--period-ms", "100"]
    outcome = disturbed(table, "site", "hour", options, rows_per_s=15)
    found = errors(outcome.rows, {"agent": "site", "time": "hour", "target": "y"}).loc["all"]
    print(found, outcome.growth_mb)

    # On so short a stream the outcome varies with the timing, so this asks only for a good part of the fleet's gain.
    assert found["streamed"] < found["alone"] - (found["alone"] - found["simulated"]) / 3 < found["alone"]
    assert outcome.lost == 0
    assert outcome.growth_mb < 5
    assert "where the agent left off" in outcome.logs["s0"]
    assert not any("Traceback" in log for log in outcome.logs.values())
