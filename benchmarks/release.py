"""The rounds of the paper's and the adaptive learner, against those of the first release. It needs the git history."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, alternate, finished, show, started

RELEASE = "7ede9cf"


def rate(command: str, kind: str, environment: dict[str, str]) -> float:
    changes = {"algorithm.kind": kind, "rounds": 2000 if command == "run" else 20_000}
    with started(command, changes, env=environment, cwd=tempfile.gettempdir()) as run:
        result = finished(*run)
    return result["rounds"] / result["round_seconds"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["tar", "-xC", folder], input=subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT), check=True
        )
        paths = os.pathsep.join(str(Path(folder, part)) for part in ("", "protocol", "agent", "coordinator"))
        versions = {"release": os.environ | {"PYTHONPATH": paths}, "now": dict(os.environ)}
        for command in ("simulate", "run"):
            for kind in ("saddle-point", "adaptive"):
                contenders = {name: partial(rate, command, kind, each) for name, each in versions.items()}
                rates = alternate(contenders, 5, "rounds/s")
                show(f"{command}, {kind}: now / release", rates["now"] / rates["release"])
