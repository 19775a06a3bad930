"""saddlenet works when it is installed far from its checkout."""

import os
import subprocess
import sys

import pytest

from samples import TUTORIALS, run_samples
from support import ROOT, cli, free_port, small, summary_of, write_experiment

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]


def without_the_checkout():
    """An environment in which nothing of this checkout can stand in for what was installed."""
    return {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(source, tmp_path):
    target, env = f"git+{ROOT.as_uri()}", without_the_checkout()
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT], check=True)
        (target,) = (tmp_path / "dist").glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    install = [tmp_path / "venv/bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", target]
    subprocess.run(install, check=True, env=env)
    for name in ("agent.py", "coordinator.py", "json.py"):
        (tmp_path / name).write_text("raise SystemExit('a file of the user was imported')")

    command = [tmp_path / "venv/bin/saddlenet", "run", write_experiment(tmp_path, small()), "--out", "run"]
    subprocess.run(command, cwd=tmp_path, check=True, env=env)
    assert summary_of(tmp_path / "run")["regret"] is not None

    for page in TUTORIALS:
        (tmp_path / page.stem).mkdir()
        run_samples(page, tmp_path / page.stem, tmp_path / "venv/bin", env)


LEARNERS = "saddle-point adaptive hierarchical dual-exchange virtual-queue exponential-penalty admm diffusion"
LIVE = """
import asyncio, sys, urllib.request
from saddlenet import Experiment
from saddlenet_agent import LiveAgent

async def play(kind, name, **where):
    problem = {"kind": "live", "dimension": 2, "agents": ["a", "b"]}
    experiment = Experiment({"rounds": 5, "problem": problem, "algorithm": {"kind": kind}})
    async with LiveAgent(name, experiment=experiment, **where) as agent:
        async for turn in agent:
            if turn.round == 2 and name == "a":
                opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                assert b"saddlenet_round" in (await asyncio.to_thread(opener.open, f"http://{sys.argv[2]}")).read()
            turn.report(**{"features": [1, 2], "target": 3} if kind == "hierarchical" else {"gradient": [1, 2]})
    print(kind, name, turn.round)

async def main():
    for kind in sys.argv[3].split():
        await asyncio.gather(play(kind, "a", bind=sys.argv[1], metrics=sys.argv[2]), play(kind, "b", join=sys.argv[1]))

asyncio.run(main())
"""


@pytest.mark.parametrize("source", [ROOT / "agent", f"git+{ROOT.as_uri()}#subdirectory=agent"], ids=["clone", "git"])
def test_the_small_install(source, tmp_path, start):
    venv, command = tmp_path / "venv", [tmp_path / "venv/bin/saddlenet"]
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    env = without_the_checkout()
    install = [venv / "bin/pip", "install", "-q", "--no-compile", "-c", ROOT / "constraints.txt", source]
    subprocess.run(install, check=True, env=env)

    def on_device(*arguments, command=command):
        return start(*arguments, command=command, cwd=tmp_path, env=env)

    on_device("keygen").ends_with(0)
    address, path = f"127.0.0.1:{free_port()}", write_experiment(tmp_path, small(rounds=20))
    on_device("agent", "--coordinator", address, "--count", 5, "--credential", "cluster.pem", "--health", "health")
    cli("run", path, "--out", "run", "--listen", address, "--credential", "cluster.pem", cwd=tmp_path)
    on_device("health", "health").ends_with(0)
    for arguments in (["run", path], ["report", "run"]):
        assert "run `pip install .`" in on_device(*arguments).ends_with(2)

    (tmp_path / "rows.csv").write_text("x,y\n" + "".join(f"{k},{2 * k}\n" for k in range(9)))
    assert "x,y,prediction" in on_device("stream", "rows.csv", "--target", "y").ends_with(0)

    where = [f"127.0.0.1:{free_port()}" for _ in "ab"]
    shown = on_device(LIVE, *where, LEARNERS, command=[venv / "bin/python", "-c"]).ends_with(0)
    assert all(f"{kind} {name} 5" in shown for kind in LEARNERS.split() for name in "ab")

    size = int(subprocess.run(["du", "-sk", venv], capture_output=True, check=True).stdout.split()[0]) * 1024
    print(f"{size / 1e6:.0f} MB")
    assert size < 150e6
