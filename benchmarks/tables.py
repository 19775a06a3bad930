"""Time and memory to read a table, as it grows to ten million cells."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import measured, show

READ = """
import sys, saddlenet.experiment.planning as planning, saddlenet
problem = {"kind": "least-squares", "data": sys.argv[1]}
planning.make_plan(saddlenet.Experiment({"problem": problem}))
"""


def cost(folder: str, cells: int) -> np.ndarray:
    rows = np.random.default_rng(1).normal(size=(cells // 10, 10))
    rows[:, 0] = np.arange(len(rows)) % 10
    path, header = Path(folder, "table.csv"), "agent,target," + ",".join(f"x{k}" for k in range(8))
    np.savetxt(path, rows, fmt="%.6g", delimiter=",", header=header, comments="")
    return np.array(measured(sys.executable, "-c", READ, path))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        start, small, large = (cost(folder, cells) for cells in (100, 1_000_000, 10_000_000))
    for k, (name, unit) in enumerate((("time", "s"), ("peak memory", "MB"))):
        show(
            f"10 million / 1 million cells, {name}",
            f"{(large - start)[k] / (small - start)[k]:.1f} ({large[k]:.0f} {unit})",
        )
