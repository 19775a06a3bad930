import csv
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from namespaces import names_on, needs_namespaces, private_network
from saddlenet_coordinator import Run
from support import ROOT, assert_same_run, cli, small, summary_of, write_experiment

pytestmark = [pytest.mark.system, pytest.mark.timeout(1500)]
BIN = Path(sys.executable).parent


def compose_command():
    """Compose, behind `DOCKER_WRAPPER` if that names a command that provides an engine."""
    if wrapper := os.environ.get("DOCKER_WRAPPER"):
        return [wrapper, "docker-compose"]
    if shutil.which("docker") and not subprocess.run(["docker", "info"], capture_output=True, check=False).returncode:
        return ["docker", "compose"]
    return pytest.skip("needs a Docker engine")


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to hand the clone to another user")
def test_the_compose_cluster_equals_the_simulation(tmp_path):
    clone = tmp_path / "clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".venv*", ".git", ".*_cache"))
    shutil.rmtree(clone / "runs", ignore_errors=True)
    os.chown(clone, 1234, 1234)
    up = [*compose_command(), "-f", "deploy/docker-compose.yml", "up", "--build", "--exit-code-from", "coordinator"]
    subprocess.run(up, cwd=clone, env=os.environ | {"AGENTS": "4"}, check=True)

    (out,) = (clone / "runs").iterdir()
    assert {path.stat().st_uid for path in (out, *out.iterdir())} == {1234}
    assert len({agent["host"] for agent in summary_of(out)["agents"]}) == 4
    cli("simulate", clone / "deploy/experiment.toml", "--set", "graph.agents=4", "--out", tmp_path / "simulated")
    assert_same_run(Run(out).arrays(), Run(tmp_path / "simulated").arrays())


RAY_CLUSTER = """
ip link set lo up
ray get-auth-token --generate >/dev/null
common="--num-cpus 1 --object-store-memory 100000000 --disable-usage-stats"
ray start --head --node-ip-address 127.0.0.2 --port 6379 --include-dashboard false $common
ray start --address 127.0.0.2:6379 --node-ip-address 127.0.0.3 $common
export RAY_ADDRESS=127.0.0.2:6379
saddlenet run experiment.toml --out run --launcher ray
saddlenet sweep experiment.toml --out simulated --launcher ray --seeds 3 --simulate
saddlenet sweep experiment.toml --out real --launcher ray
RAY_AUTH_MODE=token RAY_AUTH_TOKEN=mistyped saddlenet run experiment.toml --launcher ray 2>refused || [ $? = 2 ]
"""


@needs_namespaces
@pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs the ray extra")
def test_a_two_node_ray_cluster(tmp_path):
    path = write_experiment(tmp_path, small())
    # With only loopback, Ray can contact nothing. With its own process ids, nothing of it outlives the script.
    apart = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    script = "mount -t tmpfs tmpfs /mnt; export HOME=/mnt RAY_TMPDIR=/mnt" + RAY_CLUSTER
    env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "RAY_USAGE_STATS_ENABLED": "0"}
    subprocess.run([*apart, "bash", "-ec", script], cwd=tmp_path, env=env, check=True, timeout=300)

    assert {agent["host"] for agent in summary_of(tmp_path / "run")["agents"]} == {"127.0.0.2", "127.0.0.3"}
    assert "did not accept this host's token" in (tmp_path / "refused").read_text()
    cli("verify", tmp_path / "run")
    cli("simulate", path, "--out", tmp_path / "expected")
    assert_same_run(Run(tmp_path / "run").arrays(), Run(tmp_path / "expected").arrays())
    for sweep, cases in (("simulated", 3), ("real", 1)):
        rows = list(csv.DictReader((tmp_path / sweep / "results.csv").read_text().splitlines()))
        assert len(rows) == cases
        assert float(rows[0]["regret"]) == pytest.approx(summary_of(tmp_path / "run")["regret"])


def test_the_kubernetes_manifests_pass_strict_validation():
    command = [BIN / "kubernetes-validate", "--strict", ROOT / "deploy/kubernetes.yaml"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.count("INFO") == 4


SLURM_STAND_INS = {
    "srun": 'exec "$@" --count 5',
    "srun-that-ends": 'setsid "$@" --count 5 >/dev/null 2>&1 &',
    "hostname": "echo node-1",
}


@needs_namespaces
@pytest.mark.parametrize("srun", ["srun", "srun-that-ends"])
def test_the_slurm_script_on_a_node_whose_name_means_loopback(srun, tmp_path):
    for name, body in (("srun", SLURM_STAND_INS[srun]), ("hostname", SLURM_STAND_INS["hostname"])):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    script = ["bash", ROOT / "deploy/slurm.sh", write_experiment(tmp_path, small(rounds=20))]
    with private_network(0) as (node, _), names_on(node) as name:
        name(**{"node-1": "127.0.1.1"})
        # With its own process ids, no daemon outlives the job.
        subprocess.run([*node.prefix, "unshare", "--pid", "--fork", *script], cwd=tmp_path, env=env, check=True)
    assert summary_of(tmp_path / "runs/slurm-7")["status"] == "complete"
    assert not list(tmp_path.glob(".*.pem"))
