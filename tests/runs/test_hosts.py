"""What differs from host to host: the home folder, the libraries, the kernel and the credential."""

import logging
import os
import socket
import tempfile
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from saddlenet import InputError
from saddlenet_agent.daemon.status import StatusLog
from saddlenet_agent.installs import how_to_get
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import keep_alive
from saddlenet_agent.net.credential import credential_for
from saddlenet_agent.net.dialling import first_to_answer
from saddlenet_coordinator import cli
from saddlenet_protocol.datagrams import MessageForm
from saddlenet_protocol.rounds.slotted import Slotted
from saddlenet_protocol.run_codec import RunCodec
from support import ROOT, free_port

HERE = Address("127.0.0.1", 7700)


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """A home that not even root can write. Returns the folder that stands in."""
    (tmp_path / "file").touch()
    for variable in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR"):
        monkeypatch.setenv(variable, "")
        monkeypatch.delenv(variable)
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"saddlenet-{os.geteuid()}"


def test_without_a_home_every_process_finds_the_same_credential(homeless, monkeypatch):
    first = credential_for(None, HERE).pem
    monkeypatch.setattr(Path, "home", lambda: Path("~no-such-user").expanduser())
    assert credential_for(None, HERE).pem == first == (homeless / "loopback.pem").read_text()


def test_without_a_home_matplotlib_still_has_a_cache(homeless):
    cli._house_matplotlib()
    assert os.environ["MPLCONFIGDIR"] == str(homeless / "matplotlib")


def test_a_stand_in_that_others_can_write_is_refused(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    with pytest.raises(InputError, match="XDG_CONFIG_HOME"):
        credential_for(None, HERE)


def test_the_small_install_is_the_same_release_and_knows_what_it_lacks():
    full, small = (
        tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"] for folder in (".", "agent")
    )
    assert all(full[key] == small[key] for key in ("name", "version", "requires-python", "scripts"))
    assert {*small["dependencies"]} < {*full["dependencies"]}
    for requirement in {*full["dependencies"]} - {*small["dependencies"]}:
        module = requirement.partition(">")[0].replace("-", "_")
        assert "pip install ." in how_to_get(ModuleNotFoundError(name=f"{module}.part"))
    assert how_to_get(ModuleNotFoundError(name="users_own")) is None


def test_keepalive_as_macos_spells_it(monkeypatch):
    monkeypatch.delattr(socket, "TCP_KEEPIDLE", raising=False)
    monkeypatch.setattr(socket, "TCP_KEEPALIVE", 0x10, raising=False)
    calls = []
    keep_alive(SimpleNamespace(setsockopt=lambda *arguments: calls.append(arguments)))
    assert (socket.IPPROTO_TCP, 0x10, 5) in calls


async def test_of_several_addresses_the_one_that_answers_is_used():
    closed = Address("127.0.0.1", free_port())
    with socket.create_server(("127.0.0.1", 0)) as server:
        place, connection = await first_to_answer([closed, Address.of(server.getsockname())])
        connection.close()
        assert place == server.getsockname()
    with pytest.raises(ConnectionRefusedError):
        await first_to_answer([closed])


def test_the_log_names_who_is_silent_or_slow_once(caplog):
    caplog.set_level(logging.INFO)
    codec = RunCodec([b"key"], b"run-name", "a", MessageForm(1))
    exchange = Slotted(codec, names := ["lossy", "slow", "gone"], b"", 0.1)
    exchange._origin, status = 0.0, StatusLog("a", names, exchange)
    lossy, slow, gone = exchange.peers
    for second in range(1, 15):
        exchange.round = now = 10 * second
        lossy.round, slow.round, gone.round = now - 9 * (second % 2), now // 2, now if second > 10 else 1
        status.look(second)
    assert sorted(message.split(".")[0] for message in caplog.messages) == [
        "agent 'a': neighbour 'gone' has fallen silent",
        "agent 'a': neighbour 'gone' plays in step again",
        "agent 'a': neighbour 'slow' cannot keep up with the slots",
    ]
    for second in range(15, 19):
        status.look(second)
    assert "agent 'a' cannot keep up with the slots" in caplog.text
