import csv
import shutil

import numpy as np
import pytest

from support import ROOT, SHARED, cli, needs_real_data, summary_of


@pytest.mark.system
@pytest.mark.timeout(600)
@needs_real_data
def test_52_sensors_with_their_measured_loss(tmp_path):
    shutil.copy(ROOT / "examples/intel-lab/experiment.toml", tmp_path)
    (tmp_path / "data").symlink_to(SHARED / "data/intel-lab")
    cli("run", tmp_path / "experiment.toml", "--out", tmp_path / "run")
    summary = summary_of(tmp_path / "run")
    assert (summary["rounds"], len({agent["pid"] for agent in summary["agents"]})) == (5760, 52)
    cli("verify", tmp_path / "run")

    cli("export", tmp_path / "run", "--out", tmp_path / "trace.npz")
    with np.load(tmp_path / "trace.npz") as arrays:
        missed = (arrays["used_round"] != np.arange(1, 5761)[:, None])[1:].mean(axis=0)
        observed = dict(zip(map(tuple, arrays["agents"][arrays["links"]].tolist()), missed, strict=True))
    rows = list(csv.DictReader((tmp_path / "data/links.csv").read_text().splitlines()))
    assert len(rows) == len(observed) == 338
    for row in rows:
        drop = float(row["drop"])
        assert abs(observed[row["sender"], row["receiver"]] - drop) < 4.5 * np.sqrt(drop * (1 - drop) / 5759)
