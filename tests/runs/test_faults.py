"""Real processes that are killed, frozen, flooded and restarted."""

import os
import random
import re
import resource
import shutil
import signal
import socket
import time

import numpy as np
import psutil
import pytest

from saddlenet_agent.health import examine
from saddlenet_coordinator import Run
from support import (
    FIXTURES,
    assert_same_run,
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

QUICK = {"timeout_ms": 300}
SLOTS = {"kind": "slotted", "period_ms": 5}
MOMENTS = [0, *(pytest.param(seed, marks=pytest.mark.system) for seed in range(1, 20))]


def listed_pids(out):
    return eventually(lambda: all(pids := [agent["pid"] for agent in summary_of(out)["agents"]]) and pids, "all start")


def at_a_random_moment(out, seed):
    """The agents' pids, within a second of their start. Any moment must do, so this sleep cannot race."""
    pids = listed_pids(out)
    time.sleep(random.Random(seed).uniform(0, 1))
    return pids


@pytest.mark.parametrize("seed", MOMENTS)
def test_a_killed_agent_does_not_stop_the_others(seed, tmp_path, start):
    out, path = tmp_path / "run", write_experiment(tmp_path, small(rounds=10**8, pacing=SLOTS if seed % 2 else QUICK))
    process = start("run", path, "--out", out)
    pids = at_a_random_moment(out, seed)
    os.kill(pids[seed % 5], signal.SIGKILL)
    eventually(lambda: "was lost" in process.output, "the loss is noticed")
    under_way(out, summary_of(out)["rounds"] + 50)
    process.terminate()
    process.ends_with(130)
    assert list(summary_of(out)["missing"]) == [str(seed % 5)]
    verdict = Run(out).verify()
    assert verdict.ok, verdict.findings
    assert not any(map(is_alive, pids))


@pytest.mark.parametrize("seed", MOMENTS)
def test_a_killed_coordinator_leaves_a_run_that_opens_and_no_process(seed, tmp_path, start):
    out = tmp_path / "run"
    process = start("run", write_experiment(tmp_path, small(rounds=10**8)), "--out", out)
    at_a_random_moment(out, seed)
    family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    eventually(lambda: not any(is_alive(member.pid) for member in family), "every agent is gone")
    summary, verdict = Run(out).summary, Run(out).verify()
    assert (summary["status"], summary["missing"]) == ("interrupted", {})
    assert (verdict.ok, verdict.checked) == (True, 5 * summary["rounds"])


@pytest.mark.parametrize("how", [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.system)])
def test_a_run_that_loses_an_agent_ends_degraded_and_says_what_is_missing(how, tmp_path, start):
    out = tmp_path / "run"
    process = start("run", write_experiment(tmp_path, small(rounds=1200, pacing=SLOTS)), "--out", out)
    victim = under_way(out)["agents"][2]["pid"]
    os.kill(victim, how)
    shown, summary, arrays = process.ends_with(3), summary_of(out), Run(out).arrays()
    ((first, last),) = summary["missing"]["2"]
    assert (summary["status"], summary["rounds"], last) == ("degraded", 1200, 1200)
    assert f"agent '2' lacks rounds {first}-1200" in shown
    assert np.isnan(arrays["costs"]).sum() == np.isnan(arrays["costs"][first - 1 :, 2]).sum() == 1201 - first
    heard = arrays["used_round"][:, arrays["links"][:, 0] == 2].max()
    assert heard - first < 200, "it loses at most a second of the rounds that it played"
    assert np.isfinite([summary["regret"], summary["max_violation"]]).all()
    assert Run(out).verify().ok
    assert not is_alive(victim)


@pytest.mark.parametrize(
    ("command", "how"), [("run", signal.SIGKILL), ("run", signal.SIGINT), ("simulate", signal.SIGKILL)]
)
def test_a_resumed_run_goes_on_exactly_as_an_unbroken_one(command, how, tmp_path, start):
    algorithm = {"kind": "adaptive" if how == signal.SIGKILL else "saddle-point", "feedback": "bandit"}
    document = small(
        rounds=10**6, problem={"kind": "qcqp"}, constraint={}, algorithm=algorithm, links={"kind": "bursty"}
    )
    out, path = tmp_path / "run", write_experiment(tmp_path, document)
    process = start(command, path, "--out", out)
    under_way(out, 300)
    process.send_signal(how)
    process.wait()
    stopped = Run(out).summary
    assert stopped["status"] == "interrupted"
    path.unlink()
    stop_unbroken(start("resume", out), out, stopped["rounds"] + 300, document)


def stop_unbroken(process, out, rounds, document):
    """Stop a run once it has done this many rounds. All of them must be those of the simulation."""
    under_way(out, rounds)
    process.terminate()
    process.ends_with(130)
    arrays, expected = Run(out).arrays(), simulated(plan_of(document), summary_of(out)["rounds"])
    for name in ("decisions", "duals", "used_round"):
        np.testing.assert_array_equal(arrays[name], expected[name])


@pytest.mark.system
def test_a_failed_run_resumes_to_the_end_of_an_unbroken_one(tmp_path):
    shutil.copy(FIXTURES / "own_classes.py", tmp_path / "flaky.py")
    problem = {"kind": "custom", "class": "flaky:Flaky", "options": {"while_exists": str(tmp_path / "fault")}}
    out, path = tmp_path / "run", write_experiment(tmp_path, small(rounds=400, problem=problem))
    (tmp_path / "fault").touch()
    cli("run", path, "--out", out, expect=1)
    (tmp_path / "fault").unlink()
    cli("resume", out)
    cli("simulate", path, "--out", tmp_path / "unbroken")
    assert_same_run(Run(out).arrays(), Run(tmp_path / "unbroken").arrays())
    assert summary_of(out)["datagrams"]["sent"] == summary_of(tmp_path / "unbroken")["datagrams"]["sent"]


def start_cluster(start, tmp_path, document):
    address, out = f"127.0.0.1:{free_port()}", tmp_path / "run"
    path = write_experiment(tmp_path, document | {"graph": {"kind": "complete", "agents": 3}})
    daemons = [
        start("agent", "--coordinator", address, "--name", name, "--health", tmp_path / f"health-{name}")
        for name in "012"
    ]
    return start("run", path, "--out", out, "--listen", address), daemons, address, out


@pytest.mark.parametrize("pacing", [{"timeout_ms": 20_000}, SLOTS], ids=["lockstep", "slotted"])
@pytest.mark.system
def test_a_restarted_daemon_takes_its_role_back_from_a_new_address(pacing, tmp_path, start):
    coordinator, daemons, address, out = start_cluster(start, tmp_path, small(rounds=10**8, pacing=pacing))
    before = under_way(out, 100)["agents"][1]
    daemons[1].kill()
    again = start("agent", "--coordinator", address)
    eventually(lambda: "is back" in coordinator.output, "it has rejoined")
    under_way(out, summary_of(out)["rounds"] + 500)
    coordinator.terminate()
    coordinator.ends_with(130)

    summary, arrays = summary_of(out), Run(out).arrays()
    assert summary["agents"][1]["pid"] == again.pid
    assert summary["agents"][1]["port"] != before["port"]
    assert summary["missing"].keys() <= {"1"}
    assert np.isfinite(arrays["decisions"][-1]).all()
    assert arrays["used_round"][-1].min() > summary["rounds"] - 100, "every link works again"
    for first, last in summary["missing"].get("1", []):  # It goes on from where its records ended.
        assert np.abs(arrays["decisions"][last, 1] - arrays["decisions"][first - 2, 1]).max() < 0.01
    assert Run(out).verify().ok


@pytest.mark.system
def test_daemons_carry_on_without_the_coordinator_and_deliver_when_it_returns(tmp_path, start):
    coordinator, daemons, _, out = start_cluster(start, tmp_path, small(rounds=10**6))
    under_way(out)
    coordinator.kill()
    coordinator.wait()
    goal = Run(out).summary["rounds"] + 1000

    def played():
        found = re.search(r"round ([\d,]+); waiting for the coordinator", examine(tmp_path / "health-0")[0][1])
        return found and int(found[1].replace(",", "")) > goal

    eventually(played, "they have gone on alone")
    stop_unbroken(start("resume", out), out, goal, small(rounds=10**6, graph={"kind": "complete", "agents": 3}))
    assert [daemon.output.count("from round") for daemon in daemons] == [1, 1, 1], "no role was handed out again"


@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.system
def test_a_full_disk_gives_a_clear_error_and_a_run_that_opens(command, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))

    out, path = tmp_path / "run", write_experiment(tmp_path, small(rounds=10**8))
    assert "Free some disk space" in cli(command, path, "--out", out, expect=1, preexec_fn=limit_files).stdout
    summary, verdict = Run(out).summary, Run(out).verify()
    assert summary["status"] == "failed"
    assert (verdict.ok, verdict.checked) == (True, 5 * summary["rounds"])
    assert summary["rounds"] > 0


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_cost_that_is_not_finite_stops_the_run_and_is_named(command, tmp_path):
    rows = [f"{name},{1e200 if (name, t) == ('b', 40) else 1},2" for t in range(1, 101) for name in "abc"]
    (tmp_path / "data.csv").write_text("\n".join(["agent,x,target", *rows]))
    path = write_experiment(tmp_path, {"problem": {"kind": "least-squares", "data": "data.csv"}})
    result = cli(command, path, "--out", tmp_path / "run", expect=1)
    assert "agent 'b', round 40: the cost's gradient is not finite" in result.stdout
    assert (summary_of(tmp_path / "run")["rounds"], Run(tmp_path / "run").verify().ok) == (39, True)


@pytest.mark.system
def test_under_a_flood_of_junk_memory_stays_flat_and_the_run_ends(tmp_path, start):
    out, rng = tmp_path / "run", random.Random(1)
    process = start("run", write_experiment(tmp_path, small(rounds=2000, pacing=SLOTS)), "--out", out)
    target = under_way(out)["agents"][0]
    address, victim = (target["host"], target["port"]), psutil.Process(target["pid"])
    junk = [rng.choice([b"", b"SN\x01", b"SN\x09"]) + rng.randbytes(rng.randrange(1400)) for _ in range(1000)]
    idle = [socket.create_connection(address) for _ in range(200)]
    before = victim.memory_info().rss
    with socket.socket(type=socket.SOCK_DGRAM) as flooder:
        for datagram in junk * 150:  # About 100 MB.
            flooder.sendto(datagram, address)
    growth = victim.memory_info().rss - before
    assert "version mismatch" in process.ends_with(0)
    for connection in idle:
        connection.close()
    counts = summary_of(out)["datagrams"]
    assert growth < 8 << 20
    assert counts["rejected"] + counts["overflows"] >= 150_000
    assert Run(out).verify().ok


def test_a_dimension_of_4096_over_udp(tmp_path):
    document = small(rounds=30, problem={"kind": "logistic", "dimension": 4096}, graph={"kind": "ring", "agents": 3})
    for command in ("run", "simulate"):
        cli(command, write_experiment(tmp_path, document), "--out", tmp_path / command)
    assert_same_run(Run(tmp_path / "run").arrays(), Run(tmp_path / "simulate").arrays())


def test_a_run_that_is_too_large_for_sockets_is_refused_at_once(tmp_path):
    path = write_experiment(tmp_path, small(graph={"kind": "star", "agents": 1002}))
    assert "1,001 neighbours for one agent" in cli("run", path, "--out", tmp_path / "run", expect=2).stderr
    assert not (tmp_path / "run").exists()
