"""Ten daemons, each in its own namespace, behind a real firewall. The same daemons serve every test."""

import subprocess

import numpy as np
import pytest

from namespaces import needs_namespaces, private_network
from saddlenet_coordinator import Run
from support import (
    COMMAND,
    Background,
    assert_same_run,
    cli,
    eventually,
    small,
    summary_of,
    under_way,
    write_experiment,
)

pytestmark = [pytest.mark.system, needs_namespaces]
UDP = "meta l4proto udp"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    credential = tmp_path_factory.mktemp("cluster") / "cluster.pem"
    cli("keygen", "--out", credential)
    with private_network(10) as (hub, hosts):
        join = ["agent", "--coordinator", f"{hub.address}:7700", "--credential", credential]
        daemons = [Background([*host.prefix, *COMMAND, *join, "--name", k]) for k, host in enumerate(hosts)]
        try:
            yield hub, hosts, credential, daemons
        finally:
            for daemon in daemons:
                daemon.kill()
                daemon.wait()
                daemon.log.close()


@pytest.fixture
def hosts(cluster):
    for host in cluster[1]:
        host.drop()
    return cluster[1]


@pytest.fixture
def launch(cluster, start, tmp_path):
    hub, _, credential, _ = cluster

    def launcher(out="run", **changes):
        path = write_experiment(
            tmp_path, small(rounds=400, graph={"agents": 10, "edge_probability": 0.5}, links={}) | changes
        )
        listen = ["--listen", f"{hub.address}:7700", "--credential", credential]
        return start("run", path, "--out", tmp_path / out, *listen, command=[*hub.prefix, *COMMAND])

    return launcher


def finish(process, out, code=0):
    """For each round and link, whether that round's own decision was used; and the links' ends."""
    process.ends_with(code)
    verdict, arrays = Run(out).verify(), Run(out).arrays()
    assert (verdict.ok, verdict.unchecked) == (True, 0), verdict.findings
    print(summary_of(out)["round_seconds"], summary_of(out)["datagrams"])
    return (np.arange(1, len(arrays["used_round"]) + 1) == arrays["used_round"].T).T[1:], arrays["links"]


def test_the_same_daemons_finish_two_runs_in_a_row(cluster, hosts, launch, tmp_path):
    expected = [(daemon.pid, host.address) for daemon, host in zip(cluster[3], hosts, strict=True)]
    for seed in "12":
        finish(launch(seed, seed=int(seed), links={"kind": "uniform"}), tmp_path / seed)
        assert [(agent["pid"], agent["host"]) for agent in summary_of(tmp_path / seed)["agents"]] == expected
        cli("simulate", tmp_path / "experiment.toml", "--out", tmp_path / f"simulated-{seed}")
        assert_same_run(Run(tmp_path / seed).arrays(), Run(tmp_path / f"simulated-{seed}").arrays())


def test_30_percent_of_udp_is_dropped(hosts, launch, tmp_path):
    for host in hosts:
        host.drop(f"{UDP} numgen random mod 100 < 30")
    fresh, _ = finish(launch(), tmp_path / "run")
    counts = summary_of(tmp_path / "run")["datagrams"]
    assert fresh.mean() == pytest.approx(0.7, abs=0.02)
    assert counts["lost"] + counts["late"] == (~fresh).sum()
    assert (counts["injected_drops"], counts["timeouts"]) == (0, 0), "real loss must end a wait without a timeout"


def test_real_loss_is_counted_apart_from_injected_loss(hosts, launch, tmp_path):
    for host in hosts:
        host.drop(f"{UDP} numgen random mod 100 < 30")
    finish(launch(links={"kind": "fixed", "drop": 0.5}), tmp_path / "run")
    counts = summary_of(tmp_path / "run")["datagrams"]
    assert counts["injected_drops"] / counts["sent"] == pytest.approx(1, abs=0.06)
    assert counts["lost"] / counts["sent"] == pytest.approx(0.3, abs=0.03)


def test_all_udp_is_dropped(hosts, launch, tmp_path):
    for host in hosts:
        host.drop(UDP)
    finish(process := launch(), tmp_path / "run")
    assert (Run(tmp_path / "run").arrays()["used_round"] == 1).all()
    warning = next(line for line in process.output.splitlines() if "agent '0' at 10.77.0.2:" in line)
    for words in ("heard nothing over UDP from '", " at 10.77.0.", "though TCP worked", "firewall or NAT"):
        assert words in warning[30:]


def test_a_one_way_cut(hosts, launch, tmp_path):
    hosts[1].drop(f"ip saddr {hosts[0].address} {UDP}")
    fresh, links = finish(launch(graph={"kind": "complete", "agents": 10}), tmp_path / "run")
    cut = (links == [0, 1]).all(axis=1)
    assert not fresh[:, cut].any()
    assert fresh[:, ~cut].all()
    assert len(summary_of(tmp_path / "run")["warnings"]) == 1


@pytest.mark.parametrize("pacing", [{"timeout_ms": 500}, {"kind": "slotted", "period_ms": 20}], ids=str)
def test_a_partition_that_heals(hosts, launch, tmp_path, pacing):
    out = tmp_path / "run"
    process = launch(rounds=10**8, pacing=pacing)
    under_way(out)
    for side, others in ((hosts[:5], hosts[5:]), (hosts[5:], hosts[:5])):
        for host in side:
            host.drop(*(f"ip saddr {other.address}" for other in others))
    eventually(lambda: summary_of(out)["staleness"] > 5, "both sides have gone on alone")
    for host in hosts:
        host.drop()
    # One side may be far ahead by now. Once the other has caught up, no more decisions are missed.
    seen = [summary_of(out)]

    def healed():
        seen.append(under_way(out, seen[-1]["rounds"] + 50))
        before, after = (summary["loss"] * summary["rounds"] for summary in seen[-2:])
        return after - before < 2

    eventually(healed, "the partition has healed")
    process.terminate()
    fresh, links = finish(process, out, 130)
    across = (links < 5).sum(axis=1) == 1
    assert (~fresh[:, across]).all(axis=1).sum() > 10
    assert fresh[-20:].mean() > 0.9


def test_a_disk_that_really_fills(tmp_path):
    path, disk = write_experiment(tmp_path, small(rounds=10**8)), tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=3m", "tmpfs", disk], check=True)
    try:
        assert "Free some disk space" in cli("run", path, "--out", disk / "run", expect=1).stdout
        assert Run(disk / "run").summary["status"] == "failed"
        assert "verified: all" in cli("verify", disk / "run").stdout
    finally:
        subprocess.run(["umount", disk], check=True)
