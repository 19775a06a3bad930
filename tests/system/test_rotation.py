"""The credential is replaced under a run."""

import shutil

import pytest

from saddlenet_agent.net.credential import create, rotate
from saddlenet_coordinator import Run
from support import eventually, free_port, small, summary_of, under_way, write_experiment

pytestmark = pytest.mark.system


def test_a_run_plays_on_through_the_three_steps_and_then_refuses_the_old_credential(tmp_path, start):
    create(source := tmp_path / "cluster.pem")
    old, *files = (shutil.copy(source, tmp_path / name) for name in ("old", "coordinator", "a", "b"))
    address, out = f"127.0.0.1:{free_port()}", tmp_path / "run"
    document = small(rounds=10**6, graph={"kind": "complete", "agents": 2}, links={})
    path = write_experiment(tmp_path, document | {"pacing": {"kind": "slotted", "period_ms": 200}})
    run = start("run", path, "--out", out, "--listen", address, "--credential", files[0])
    hosts = [run, *(start("agent", "--coordinator", address, "--credential", file) for file in files[1:])]
    under_way(out)
    forgotten = start("agent", "--coordinator", address, "--credential", old)
    eventually(lambda: "connected to" in forgotten.output, "a spare has joined")

    for step in (1, 2, 3):
        assert rotate(source) == step
        for host, file in zip(hosts, files, strict=True):
            shutil.copy(source, file)
            if host is not run:
                eventually(lambda host=host, step=step: host.output.count("connected to") > step, "it is taken up")
            under_way(out, summary_of(out)["rounds"] + 1)

    eventually(lambda: "it has another credential" in forgotten.output, "the old credential is refused")
    run.terminate()
    shown = run.ends_with(130)
    assert "its credential has been replaced" in shown
    assert "was lost" not in shown
    assert summary_of(out)["loss"] < 0.1
    assert summary_of(out)["datagrams"]["rejected"] == 0
    assert {agent["pid"] for agent in summary_of(out)["agents"]} == {host.pid for host in hosts[1:]}
    assert Run(out).verify().ok
