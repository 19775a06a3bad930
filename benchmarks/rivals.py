"""`compare` on the paper's two experiments and on tight least squares. Only the seconds do not repeat exactly.

The tables and figures are kept if `KEEP_IN` names a folder.
"""

import os
import tempfile
from pathlib import Path

from benchmarks.harness import ROOT
from benchmarks.learners import tight_least_squares
from saddlenet import Experiment
from saddlenet_coordinator import compare


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        experiments = {name: Experiment.load(ROOT / f"examples/{name}.toml") for name in ("qcqp", "logistic")}
        experiments["tight least squares"] = tight_least_squares(Path(folder), 1)
        for name, experiment in experiments.items():
            compare(experiment, seeds=10, out=(out := Path(os.environ.get("KEEP_IN", folder), name)))
            print(f"\n{name}\n\n{(out / 'table.md').read_text()}", flush=True)
