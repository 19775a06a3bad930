"""Who gets in, and where secrets go."""

import socket
import ssl
from contextlib import suppress

import psutil

from saddlenet.core.arrays import pack
from saddlenet.engine.simulator import simulate
from saddlenet_agent.daemon import uplink
from saddlenet_agent.net.credential import Credential
from saddlenet_protocol import control, credentials
from support import cli, eventually, free_port, plan_of, small, summary_of, write_experiment


def test_keygen_writes_a_private_file_and_never_overwrites_it(tmp_path):
    cli("keygen", cwd=tmp_path)
    first = (tmp_path / "cluster.pem").read_text()
    assert (tmp_path / "cluster.pem").stat().st_mode & 0o777 == 0o600
    assert "never overwritten" in cli("keygen", cwd=tmp_path, expect=2).stderr
    assert (tmp_path / "cluster.pem").read_text() == first


def test_nothing_listens_beyond_loopback_without_a_credential(tmp_path):
    path = write_experiment(tmp_path, small())
    result = cli("run", path, "--out", tmp_path / "run", "--listen", "0.0.0.0:7700", expect=2)
    assert "saddlenet keygen" in result.stderr
    result = cli("run", path, "--listen", "127.0.0.1:7700", "--credential", path, expect=2, cwd=tmp_path)
    assert "not a whole credential" in result.stderr


def test_only_holders_of_the_credential_get_in_and_it_leaks_nowhere(tmp_path, start):
    for name in ("ours.pem", "theirs.pem"):
        (tmp_path / name).write_text(credentials.generate())
    port, out, ours = free_port(), tmp_path / "run", ["--credential", tmp_path / "ours.pem"]
    path = write_experiment(tmp_path, small(graph={"kind": "complete", "agents": 2}))
    coordinator = start("run", path, "--out", out, "--listen", f"127.0.0.1:{port}", *ours)
    join = ["agent", "--coordinator", f"127.0.0.1:{port}"]
    stranger = start(*join, "--credential", tmp_path / "theirs.pem")
    eventually(lambda: "another credential" in stranger.output, "the stranger is told")

    def answer(context, data):
        with socket.create_connection(("127.0.0.1", port), 30) as plain, suppress(OSError):  # noqa: SIM117
            with context.wrap_socket(plain) as secure:
                secure.sendall(data)
                return secure.recv(1000)
        return b""

    hello = control.Frame(control.Hello(pid=1, host="127.0.0.1", port=1)).encode()
    for context in (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), Credential.load(tmp_path / "theirs.pem").client):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        assert answer(context, hello) == b""
    assert b"version mismatch" in answer(Credential.load(tmp_path / "ours.pem").client, b"SC\x01" + hello[3:])

    daemons = [start(*join, *ours) for _ in range(2)]
    visible = [" ".join(psutil.Process(process.pid).cmdline()) for process in (coordinator, *daemons)]
    visible += [coordinator.ends_with(0), *(daemon.output for daemon in daemons)]
    assert {agent["pid"] for agent in summary_of(out)["agents"]} == {daemon.pid for daemon in daemons}
    assert summary_of(out)["turned_away"] >= 4
    everything = "".join(visible).encode() + b"".join(file.read_bytes() for file in out.iterdir())
    pem = (tmp_path / "ours.pem").read_text()
    assert pem.splitlines()[2].encode() not in everything
    assert credentials.split(pem)[0].secret not in everything


async def test_records_held_for_an_absent_coordinator_are_bounded(monkeypatch):
    batches = list(simulate(plan_of(small(rounds=2560))))
    monkeypatch.setattr(uplink, "MOST_HELD_BYTES", 3 * len(pack(batches[0].to_arrays())))
    held, sent = uplink.Uplink(), []
    for batch in batches:
        held.deliver(batch)
    held.attach(type("Channel", (), {"send": lambda self, message, arrays: sent.append(message)})())
    assert [message.last for message in sent[:3]] == [2048, 2304, 2560]
    assert "gave some up" in sent[3].text
