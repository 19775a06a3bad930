"""saddlenet works when it is installed far from its checkout."""

import subprocess
import sys

import pytest

from support import ROOT, small, summary_of, write_experiment

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(source, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT], check=True)
        (target,) = (tmp_path / "dist").glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", target], check=True)
    for name in ("agent.py", "coordinator.py", "json.py"):
        (tmp_path / name).write_text("raise SystemExit('a file of the user was imported')")

    command = [tmp_path / "venv/bin/saddlenet", "run", write_experiment(tmp_path, small()), "--out", "run"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert summary_of(tmp_path / "run")["regret"] is not None
