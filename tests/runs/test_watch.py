"""The live page's server, over HTTP in this process. The browser's side is in tests/system/test_watching.py."""

import http.client
import json
import os
import shutil
import signal
import socket
import sys
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

from saddlenet import Experiment
from saddlenet.core.errors import InputError
from saddlenet_coordinator import Run, simulate
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import writing
from saddlenet_coordinator.watch import follower as following
from saddlenet_coordinator.watch.history import MOST_SAMPLES
from saddlenet_coordinator.watch.listening import Listener
from saddlenet_coordinator.watch.losses import LossGauge
from saddlenet_coordinator.watch.server import server_for
from saddlenet_coordinator.watch.store import WatchedStore
from support import FIXTURES, ROOT, eventually, small, under_way, write_experiment

FORMATS = FIXTURES / "formats"


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(following, "PAUSE_S", (0, 0))
    monkeypatch.setattr(following, "HISTORY_S", (60, 60))


def asker(port):
    def ask(path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            response.body = response.read()
        return json.loads(response.body) if response.getheader("content-type") == "application/json" else response

    return ask


@contextmanager
def serving(folder, token=None):
    listener = Listener.open("127.0.0.1:0", token)
    with closing(following.Follower(folder)) as follower, listener.socket:
        server, ask = server_for(follower, listener), asker(listener.address.port)
        thread = threading.Thread(target=server.run, args=([listener.socket],))
        thread.start()
        try:
            yield ask
        finally:
            server.should_exit = True
            thread.join()


def simulated(folder, document):
    simulate(Experiment(document, folder=FIXTURES), folder / "run")
    return folder / "run"


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def lines(history):
    return [[line["values"] for line in chart["lines"]] for chart in history["charts"]]


def test_a_finished_run_shows_its_own_numbers(tmp_path):
    folder = simulated(tmp_path, small(rounds=40))
    arrays, summary = Run(folder).arrays(), Run(folder).summary
    sender, receiver = arrays["links"][0].tolist()
    with serving(folder) as ask:
        state, whole, own = ask("/state"), ask("/history"), ask("/history?agent=2")
        link = ask(f"/history?agent={sender}&other={receiver}")
        assert ask("/drawing")["names"] == list("01234")
        assert [ask(f"/history?{query}").status for query in ("agent=5", "agent=1&other=1", "agent=x")] == [
            404,
            404,
            400,
        ]
    assert state["headline"] == "Finished all 40 rounds, and no agent or link stands out."
    assert [f"messages lost ({summary['loss']:.1%} injected)", f"{summary['loss']:.1%}"] in state["figures"]
    assert whole["rounds"] == list(range(1, 41))
    np.testing.assert_allclose(lines(whole)[0][0], arrays["costs"].mean(axis=1), rtol=1e-4)
    np.testing.assert_allclose(lines(own)[0][0], arrays["costs"][:, 2], rtol=1e-4)
    assert max(lines(whole)[1][0]) == pytest.approx(summary["max_round_violation"], rel=1e-4)
    assert sum(lines(whole)[3][0]) == pytest.approx(summary["datagrams"]["bytes"], rel=1e-4)
    missed = arrays["used_round"][:, 0] < np.arange(1, 41)
    assert lines(link)[2][0][-1] == pytest.approx(100 * missed[-32:].mean(), rel=1e-4)
    assert link["links"][0] == {
        "agents": [sender, receiver],
        "measured": missed[1:].mean(),
        "injected": missed[1:].mean(),
    }


def test_the_curves_of_a_table_are_those_of_its_report(tmp_path):
    rows = [f"{'ab'[k % 2]},{k * 7 % 11},{100 + k * 7 % 11 + k % 3}" for k in range(40)]
    (tmp_path / "rows.csv").write_text("\n".join(["agent,u,target", *rows]))
    problem = {"kind": "least-squares", "data": str(tmp_path / "rows.csv"), "intercept": True}
    folder = simulated(tmp_path, {"problem": problem, "algorithm": {"kind": "hierarchical"}})
    with serving(folder) as ask:
        history = ask("/history")
    first, *later = lines(history)[0][0]
    assert first is None
    assert np.sqrt(np.mean(np.square(later))) == pytest.approx(Run(folder).summary["rmse"], rel=1e-4)
    assert not any("violation" in chart["title"] for chart in history["charts"])


@pytest.mark.parametrize("name", [path.parent.name for path in sorted(FORMATS.glob("*/run.sqlite"))])
def test_every_stored_format_is_shown_and_left_untouched(name, tmp_path):
    folder = shutil.copytree(FORMATS / name, tmp_path / name)
    before = contents(folder)
    with serving(folder) as ask:
        state, history = ask("/state"), ask("/history")
    assert contents(folder) == before
    summary = Run(folder).summary
    assert (state["status"], state["rounds"]) == ("dead" if "killed" in name else summary["status"], summary["rounds"])
    assert all(chart[0][-1] is not None for chart in lines(history))


@pytest.mark.parametrize(
    "changes",
    [
        {"record_every": 100},
        {"record_every": 900, "rounds": 900},
        {"keep_rounds": 100, "rounds": 1000},
        {"messages": {"share": 0.1}, "pacing": {"lag": 3}},
        {"links": {"kind": "bursty"}},
        {"constraint": {"kind": "none"}},
        {"graph": {"kind": "complete", "agents": 1}},
    ],
    ids=str,
)
def test_injected_loss_and_unsent_messages_are_no_trouble(changes, tmp_path, monkeypatch):
    monkeypatch.setattr("saddlenet_coordinator.watch.history.MOST_SAMPLES", 8)
    folder = simulated(tmp_path, small(**changes))
    with serving(folder) as ask:
        state, history = ask("/state"), ask("/history?agent=0")
    assert (state["status"], state["findings"]) == ("complete", [])
    assert all(link["measured"] == link["injected"] for link in history["links"])
    assert 0 < len(history["rounds"]) <= 9
    with closing(WatchedStore(folder, following.Heartbeats(folder))) as store:
        lately = LossGauge().lately(store, 100)
    np.testing.assert_array_equal(lately.missed, lately.injected)


def test_a_look_reads_no_more_of_a_long_run_than_of_a_short_one(tmp_path, monkeypatch):
    folder, read, near = simulated(tmp_path, small(rounds=3000)), [], WatchedStore.near
    monkeypatch.setattr(WatchedStore, "near", lambda store, rounds: read.append(rounds) or near(store, rounds))
    with closing(following.Follower(folder)) as follower:
        follower.state()
        assert len(read) <= MOST_SAMPLES + 6
        read.clear()
        follower.state()
    assert not read


@pytest.mark.parametrize("record_every", [1, 10])
def test_custom_classes_are_never_imported(record_every, tmp_path):
    shutil.copy(FIXTURES / "own_classes.py", tmp_path / "watched_classes.py")
    own = {"problem": "watched_classes:Smooth", "constraint": "watched_classes:Close"}
    tables = {table: {"kind": "custom", "class": name} for table, name in own.items()}
    simulate(Experiment(small(rounds=20, record_every=record_every, **tables), folder=tmp_path), tmp_path / "run")
    del sys.modules["watched_classes"]
    with serving(tmp_path / "run") as ask:
        assert ask("/state")["status"] == "complete"
        assert ask("/history")["rounds"][-1] == 20
        assert ask("/drawing")["edges"]
        (tmp_path / "run/run.sqlite").write_bytes((tmp_path / "run/run.sqlite").read_bytes()[:-6000])
        ask("/state")
    assert "watched_classes" not in sys.modules


def test_robots_have_a_map(tmp_path):
    simulate(Experiment.load(ROOT / "examples/robots.toml", {"rounds": 20}), tmp_path / "run")
    with serving(tmp_path / "run") as ask:
        places, goals = ask("/history")["map"]["places"], ask("/drawing")["goals"]
    np.testing.assert_allclose(places, Run(tmp_path / "run").arrays()["decisions"], atol=1e-4)
    assert len(goals) == 8


def test_the_page_follows_a_folder_through_its_life(tmp_path):
    folder = tmp_path / "run"
    with serving(folder) as ask:
        assert (ask("/state")["status"], ask("/drawing").status, folder.exists()) == ("absent", 404, False)
        simulated(tmp_path, small(rounds=30))
        first = ask("/state")
        with writing(folder, new=False) as lease, Store.open(folder, lease=lease) as store:
            store.facts.status = "running"
            store.commit()
            assert "total cost" in dict(ask("/state")["figures"])
            (folder / "summary.json").write_text(json.dumps({"status": "running", "rounds": 0, "cost": 0.0}))
            state = ask("/state")
            assert (state["status"], "total cost" in dict(state["figures"])) == ("scoring", False)
        assert ask("/state")["headline"].startswith("The run has died after round 30")
        (folder / "run.sqlite").write_bytes(b"not a store" * 100)
        assert ask("/state")["status"] == "unreadable"
        shutil.rmtree(folder)
        simulated(tmp_path, small(rounds=20, graph={"kind": "ring", "agents": 3}))
        assert ask("/state")["edition"] != first["edition"]
        assert ask("/drawing")["names"] == list("012")


def test_a_look_adds_an_earlier_sample_however_long_the_latest_took(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "HISTORY_S", (-1, -1))
    with closing(following.Follower(simulated(tmp_path, small(rounds=300)))) as follower:
        first, second = (follower.history(None, None) for _ in range(2))
    assert (first["rounds"], second["rounds"], second["whole"]) == ([256, 300], [64, 128, 256, 300], False)


def test_a_lost_agent_is_named_while_costly_records_wait_their_turn(tmp_path, start, monkeypatch):
    monkeypatch.setattr(following, "RECORDS_SHARE", 1e-9)
    document = small(rounds=100_000, graph={"kind": "ring", "agents": 3}, pacing={"kind": "slotted"})
    start("run", write_experiment(tmp_path, document), "--out", tmp_path / "run")
    agents = under_way(tmp_path / "run")["agents"]
    with closing(following.Follower(tmp_path / "run")) as follower:
        eventually(lambda: follower.state()["status"] == "running", "the page follows the rounds")
        first = follower.state()
        eventually(lambda: follower.state()["rounds"] > first["rounds"], "more rounds are stored")
        os.kill(agents[1]["pid"], signal.SIGKILL)
        eventually(lambda: follower.state()["agents"].get(1) == "lost", "the agent is named")
        assert follower.state()["loss_rounds"] == first["loss_rounds"]


def test_a_read_that_a_commit_spoils_is_not_called_damage(tmp_path, monkeypatch):
    def spoiled(store, *arguments):
        raise ValueError("a checksum is wrong")

    folder = simulated(tmp_path, small(rounds=5))
    with closing(following.Follower(folder)) as follower, writing(folder, new=False):
        first = follower.state()
        monkeypatch.setattr(WatchedStore, "traffic", spoiled)
        assert follower.state() == first
        monkeypatch.setattr(following, "STALE_S", 0)
        assert follower.state()["status"] == "busy"


def test_the_host_header_and_the_token_guard_everything(tmp_path):
    paths, token = ("/", "/state", "/page/main.js", "/plotly.js"), "sixteen; letters é"
    with serving(tmp_path, token) as ask:
        assert {ask(path).status for path in (*paths, "/?token=wrong", "/?token=")} == {401}
        page = ask("/?token=sixteen%3B%20letters%20%C3%A9")
        cookie = page.getheader("set-cookie").partition(";")[0]
        assert "default-src 'self'" in page.getheader("content-security-policy")
        assert ask("/state", Cookie=cookie)["status"] == "absent"
        assert b"plotly.js" in ask("/plotly.js", Cookie=cookie).body[:200]
        assert ask("/state", "POST", Cookie=cookie).status == 405
        for host in ("other.example", "localhost.other.example:80", "10.1.2.3", ""):
            assert {ask(path, Cookie=cookie, Host=host).status for path in paths} == {400}
        assert {ask("/", Cookie=cookie, Host=host).status for host in ("localhost:9", "[::1]:9", "LOCALHOST")} == {200}


def test_bad_addresses_and_tokens_are_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="Choose a free port"):
        Listener.open(f"127.0.0.1:{taken.getsockname()[1]}")
    with pytest.raises(InputError, match="not an address"):
        Listener.open("127.0.0.1:port")
    with pytest.raises(InputError, match="16 characters"):
        Listener.open(None, "short")


@pytest.mark.system
def test_run_serves_the_page_and_its_server_ends_with_it(tmp_path, start):
    file = write_experiment(
        tmp_path, small(rounds=100_000, graph={"kind": "ring", "agents": 3}, pacing={"kind": "slotted"})
    )
    run = start("run", file, "--out", tmp_path / "run", "--watch-listen", "127.0.0.1:0")
    url = eventually(lambda: "/\n" in run.output and run.output.split("/\n")[0], "it gives the address")
    ask = asker(int(url.rpartition(":")[2]))
    eventually(lambda: ask("/state").get("rounds"), "the page shows some rounds")
    assert ["agents", "3 of 3"] in ask("/state")["figures"]
    run.terminate()
    eventually(lambda: ask("/state")["status"] == "interrupted", "the page says that it was stopped")
    run.wait(60)
    assert "Traceback" not in run.output
    with pytest.raises(ConnectionRefusedError):
        ask("/state")
    assert {path.name for path in (tmp_path / "run").iterdir()} == {"run.sqlite", "summary.json"}
