"""Long-lived agents on loopback."""

import json
import os
import shutil
import signal
import socket
import urllib.request

import numpy as np
import psutil
import pytest

from saddlenet import InputError
from saddlenet_agent.health import Pulse, examine
from saddlenet_agent.net.addresses import Address
from saddlenet_coordinator import Run
from support import (
    FIXTURES,
    cli,
    eventually,
    free_port,
    is_alive,
    plan_of,
    simulated,
    small,
    summary_of,
    under_way,
    write_experiment,
)

TRIO = small(rounds=100, graph={"kind": "complete", "agents": 3})


def has_ipv6():
    try:
        return bool(free_port("::1"))
    except OSError:
        return False


def assert_as_simulated(out, document, folder="."):
    assert (Run(out).arrays()["decisions"] == simulated(plan_of(document, folder))["decisions"]).all()


@pytest.mark.system
def test_daemons_serve_one_run_after_another_and_stop_cleanly(tmp_path, start):
    address, health = f"localhost:{free_port()}", tmp_path / "health"
    settings = {"COORDINATOR": address, "COUNT": "3", "NAME": "2", "LOG_JSON": "1", "HEALTH": str(health)}
    host = start("agent", env=os.environ | {f"SADDLENET_{key}": value for key, value in settings.items()})
    eventually(lambda: [healthy for healthy, _ in examine(health)] == [True] * 3, "all are up")
    assert "healthy: idle; waiting for the coordinator" in cli("health", health).stdout

    for seed in (1, 2):
        out, path = tmp_path / str(seed), write_experiment(tmp_path, TRIO)
        cli("run", path, "--set", f"seed={seed}", "--out", out, "--listen", address)
        assert_as_simulated(out, TRIO | {"seed": seed})
    first, second = ([agent["pid"] for agent in summary_of(tmp_path / seed)["agents"]] for seed in "12")
    assert set(first) == set(second)
    assert first[2] == second[2], "the daemon that names a role gets it"

    os.kill(first[0], signal.SIGKILL)
    eventually(lambda: len({child.pid for child in psutil.Process(host.pid).children()} - {first[0]}) == 3, "a restart")
    host.terminate()
    assert all("message" in json.loads(line) for line in host.ends_with(0).splitlines())
    assert not any(map(is_alive, first))
    assert not any(healthy for healthy, _ in examine(health))


@pytest.mark.parametrize(
    ("host", "options", "advertised"),
    [
        pytest.param("::1", [], "::1", marks=pytest.mark.skipif(not has_ipv6(), reason="no IPv6 on loopback")),
        ("127.0.0.1", ["--bind", "127.0.0.1", "--advertise", "localhost"], "localhost"),
        ("127.0.0.1", ["--bind", "127.0.0.7"], "127.0.0.7"),
    ],
)
def test_addresses(host, options, advertised, tmp_path, start):
    address = Address(host, free_port(host))
    start("agent", "--coordinator", address, "--count", 3, *options)
    cli("run", write_experiment(tmp_path, TRIO), "--out", tmp_path / "run", "--listen", address)
    assert {agent["host"] for agent in summary_of(tmp_path / "run")["agents"]} == {advertised}
    assert_as_simulated(tmp_path / "run", TRIO)


@pytest.mark.parametrize("text", ["host", ":80", "host:http", "host:70000", "::1:80", "http://host:80", "a..b:80"])
def test_what_is_not_an_address(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)


def test_a_port_that_is_taken_is_reported_at_once():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "cannot bind" in cli("agent", "--coordinator", address, "--bind", address, expect=2).stderr


def test_a_stale_pulse_is_unhealthy(tmp_path):
    Pulse(tmp_path, 0).beat("idle")
    os.utime(tmp_path / "0.pulse", (0, 0))
    assert "unhealthy: no sign of life" in cli("health", tmp_path, expect=1).stdout


@pytest.mark.system
def test_the_deadline_says_who_is_missing(tmp_path, start):
    address = f"127.0.0.1:{free_port()}"
    daemons = start("agent", "--coordinator", address, "--name", "1", "--name", "seven")
    eventually(lambda: "Trying again" in daemons.output, "the daemons are up")
    path = write_experiment(tmp_path, TRIO)
    shown = cli("run", path, "--out", tmp_path / "run", "--listen", address, "--wait", 4, expect=1).stderr
    assert "1 of 3 agents joined (1)" in shown
    assert "2 of 3 agents did not join within 4 s: 0, 2." in shown
    assert "this run has no agent 'seven'" in daemons.output
    assert not list((tmp_path / "run").iterdir()), "the same command can be given again"


@pytest.mark.system
def test_rows_can_stay_on_their_hosts(tmp_path, start):
    case = shutil.copytree(FIXTURES / "cases/least-squares", tmp_path / "case")
    _, *rows = (case / "data.csv").read_text().splitlines()
    for name in {row[:2] for row in rows}:
        (tmp_path / f"{name}.csv").write_text("\n".join(["x1,x2,y", *(row[3:] for row in rows if row[:2] == name)]))
    problem = {"kind": "least-squares", "target": "y", "features": ["x1", "x2"]}
    document = small(rounds=60, graph={"kind": "file", "path": "edges.csv"}, problem=problem | {"local": True})
    address, path, out = f"127.0.0.1:{free_port()}", write_experiment(case, document), tmp_path / "run"
    assert "run --listen" in cli("simulate", path, "--out", out, expect=2).stderr

    start("agent", "--coordinator", address, "--count", 5, "--data", tmp_path / "{name}.csv")
    assert "regret and the optimum need the costs" in cli("run", path, "--out", out, "--listen", address).stdout
    assert_as_simulated(out, document | {"problem": problem | {"data": "data.csv", "agent": "site"}}, case)
    assert np.float64(rows[0].split(",")[1]).tobytes() not in (out / "run.sqlite").read_bytes()
    assert "only multipliers" in cli("verify", out).stdout

    (tmp_path / "a3.csv").write_text("x1,x2,y\n1,private,3\n")
    shown = cli("run", path, "--out", tmp_path / "again", "--listen", address, expect=1).stderr
    assert "agent 'a3': it cannot read its own data" in shown
    assert "private" not in shown


def test_prometheus_metrics(tmp_path, start):
    address, out = f"127.0.0.1:{free_port()}", tmp_path / "run"
    process = start("run", write_experiment(tmp_path, small(rounds=10**8)), "--out", out, "--metrics", address)
    under_way(out, under_way(out, 200)["rounds"] + 1)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}/metrics") as page:
        lines = [line.removeprefix("saddlenet_").split() for line in page.read().decode().splitlines()]
    found = {line[0]: float(line[1]) for line in lines if line[0] != "#"}
    assert found["round"] >= 200
    assert found["agents_alive"] == 5
    assert 0.1 < found["loss_ratio"] < found["staleness_rounds"] < 0.5
    assert np.isfinite(found["max_violation"])
    process.terminate()
    process.ends_with(130)


@pytest.mark.system
def test_daemons_play_an_endless_run_until_it_is_stopped(tmp_path, start):
    address, out, document = f"127.0.0.1:{free_port()}", tmp_path / "run", TRIO | {"algorithm": {"kind": "adaptive"}}
    start("agent", "--coordinator", address, "--count", 3)
    process = start(
        "run", write_experiment(tmp_path, document | {"rounds": "endless"}), "--out", out, "--listen", address
    )
    assert under_way(out, 600)["planned_rounds"] is None
    process.terminate()
    assert "if rounds cannot cancel" in process.ends_with(130)
    assert Run(out).verify().ok
    assert_as_simulated(out, document | {"rounds": summary_of(out)["rounds"]})
