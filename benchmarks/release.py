"""Whole commands, and the rounds of two learners, against those of the first release. It needs the git history."""

import compileall
import os
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import COMMAND, EXPERIMENT, ROOT, SEED, alternate, finished, show, started

RELEASE = "7ede9cf"

LOGISTIC = [str(EXPERIMENT), f"--set=seed={SEED}", "--out=out"]
WIDE = ["--set=problem.dimension=100", "--set=graph.agents=10", "--set=rounds=500"]
WHOLE_COMMANDS = {
    "simulate": (["simulate", *LOGISTIC], 11),
    "report": (["report", "run"], 3),
    "simulate, d = 100": (["simulate", *LOGISTIC, *WIDE], 3),
    "sweep of 50 seeds": (["sweep", *LOGISTIC, "--simulate", "--seeds=50"], 7),
}
"""Each with how often it is timed. A short command needs more repeats, since one disturbance can last through it."""


def whole(arguments: list[str], folder: Path, environment: dict[str, str]) -> float:
    shutil.rmtree(folder / "out", ignore_errors=True)
    began = time.perf_counter()
    subprocess.run([*COMMAND, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def whole_commands(versions: dict[str, dict[str, str]], folder: Path) -> None:
    for name, environment in versions.items():
        (folder / name).mkdir()
        whole(WHOLE_COMMANDS["simulate"][0], folder / name, environment)
        (folder / name / "out").rename(folder / name / "run")
    for label, (arguments, repeats) in WHOLE_COMMANDS.items():
        contenders = {name: partial(whole, arguments, folder / name, each) for name, each in versions.items()}
        times = alternate(contenders, repeats, "s")
        show(f"{label}, whole command: release / now", times["release"] / times["now"])


def rate(command: str, kind: str, environment: dict[str, str]) -> float:
    changes = {"algorithm.kind": kind, "rounds": 1000 if command == "run" else 6000}
    with started(command, changes, env=environment, cwd=tempfile.gettempdir()) as run:
        result = finished(*run)
    return result["rounds"] / result["round_seconds"]


def compile_packages(*roots: Path) -> None:
    """As an installer does, so that neither side is timed while it compiles."""
    for root in roots:
        for part in ("saddlenet", "protocol", "agent", "coordinator"):
            compileall.compile_dir(root / part, quiet=1)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["tar", "-xC", folder], input=subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT), check=True
        )
        paths = os.pathsep.join(str(Path(folder, part)) for part in ("", "protocol", "agent", "coordinator"))
        versions = {"release": os.environ | {"PYTHONPATH": paths}, "now": dict(os.environ)}
        compile_packages(ROOT, Path(folder))
        whole_commands(versions, Path(folder))
        for command in ("simulate", "run"):
            for kind in ("saddle-point", "adaptive"):
                contenders = {name: partial(rate, command, kind, each) for name, each in versions.items()}
                rates = alternate(contenders, 3, "rounds/s")
                show(f"{command}, {kind}: now / release", rates["now"] / rates["release"])
