"""Live agents on hosts of their own, whose names, addresses and clocks misbehave."""

import json
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from namespaces import needs_namespaces, private_network
from saddlenet_agent.net.credential import create
from support import eventually

pytestmark = [pytest.mark.system, needs_namespaces]


class Lab:
    def __init__(self, hosts, start, credential):
        self.hosts, self._start, self._credential = hosts, start, credential

    def names(self, host, text):
        """The host's own /etc/hosts. It is rewritten in place, since a running program has it mounted."""
        folder = Path("/etc/netns", self.hosts[host].namespace)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{text}\n")
        (folder / "nsswitch.conf").write_text("hosts: files\n")

    def agent(self, host, name, **options):
        command = [*self.hosts[host].prefix, sys.executable, Path(__file__).with_name("live_program.py")]
        return self._start(name, json.dumps({"credential": str(self._credential)} | options), command=command)

    def move(self, host, address):
        self.hosts[host].ip(f"addr del {self.hosts[host].address}/24 dev eth0", f"addr add {address}/24 dev eth0")


@pytest.fixture
def lab(start, tmp_path):
    create(tmp_path / "cluster.pem")
    with private_network(3) as (_, hosts):
        yield Lab(hosts, start, tmp_path / "cluster.pem")
        for host in hosts:
            shutil.rmtree(Path("/etc/netns", host.namespace), ignore_errors=True)


def turns(program):
    return [json.loads(line) for line in program.output.split("\n")[:-1] if line.startswith("{")]


def hears(program, names):
    """Waits until a turn from now on hears just these, and returns it."""
    since = len(turns(program)) + 6

    def found():
        assert program.poll() is None, program.output
        return next((turn for turn in turns(program)[since:] if turn["heard"] == [*names]), None)

    return eventually(found, f"it hears {names!r}")


@pytest.mark.parametrize("listed", [False, True])
def test_a_name_that_means_loopback_at_home_and_has_two_ip_versions(lab, listed):
    lab.names(0, "127.0.1.1 lab-1")
    for host in (1, 2):  # Its IPv6 address leads nowhere.
        lab.names(host, "2001:db8::1 lab-1\n10.77.0.2 lab-1")
    if listed:
        peers = {"a": "lab-1:7711", "b": "lab-1:7712", "c": "10.77.0.4:7711"}
        options = [{"peers": peers}] * 3
    else:
        options = [{"bind": "lab-1:7711"}, {"join": "lab-1:7711"}, {"join": "lab-1:7711"}]
    *_, c = (lab.agent(host, name, **own) for host, name, own in zip((0, 0, 2), "abc", options, strict=True))
    assert hears(c, "ab")


@pytest.mark.parametrize("bind", ["10.77.0.3:7711", "0.0.0.0:7711"])
def test_an_address_that_changes(lab, bind):
    a, b = lab.agent(0, "a", bind="10.77.0.2:7711"), lab.agent(1, "b", bind=bind, join="10.77.0.2:7711")
    hears(a, "b")
    lab.move(1, "10.77.0.33")
    hears(a, "b")
    assert hears(lab.agent(2, "c", join="10.77.0.2:7711"), "ab")
    assert hears(b, "ac")


def test_a_name_that_moves_to_another_host(lab):
    lab.names(0, "10.77.0.3 lab-2")
    a = lab.agent(0, "a", peers={"a": "10.77.0.2:7711", "b": "lab-2:7711"})
    b = lab.agent(1, "b", peers={"a": "10.77.0.2:7711", "b": "0.0.0.0:7711"})
    hears(a, "b")
    b.kill()
    lab.agent(2, "b", peers={"a": "10.77.0.99:7711", "b": "0.0.0.0:7711"})  # It cannot call, so it must be found.
    lab.names(0, "10.77.0.4 lab-2")
    eventually(lambda: "has fallen silent" in a.output or turns(a)[-1]["heard"] == [], "b is missed")
    assert hears(a, "b")


def test_a_killed_agent_comes_back_with_its_state_and_a_wrong_clock_while_a_neighbour_stays_dead(lab, tmp_path):
    peers, state = {name: f"10.77.0.{2 + k}:7711" for k, name in enumerate("abc")}, tmp_path / "state"
    a, b = lab.agent(0, "a", peers=peers), lab.agent(1, "b", peers=peers, state=str(state), start=[-1])
    c = lab.agent(2, "c", peers=peers)
    eventually(lambda: turns(b)[100:], "b has learned")
    b.kill(), c.kill()
    eventually(lambda: "'c' at 10.77.0.4:7711 has fallen silent" in a.output, "a says so")
    round = turns(a)[-1]["round"]
    again = lab.agent(1, "b", peers=peers, state=str(state), start=[-1], clock_is_at_1970=True)
    assert hears(again, "a")
    assert turns(again)[0]["round"] >= round
    assert turns(again)[0]["x"] == pytest.approx(0.42, abs=0.1)


def test_a_partition_merges(lab):
    lab.hosts[0].drop("meta l4proto udp numgen random mod 100 < 20")
    a, _, c = (lab.agent(k, name, bind="0.0.0.0:7711", join="10.77.0.2:7711") for k, name in enumerate("abc"))
    hears(a, "bc"), hears(c, "ab")
    lab.hosts[2].ip("link set eth0 down")
    eventually(lambda: "is taken for dead" in a.output and c.output.count("is taken for dead") == 2, "both give up")
    lab.hosts[2].ip("link set eth0 up")
    assert hears(a, "bc")
    assert hears(c, "ab")
    assert "'b' at 10.77.0.3:7711 is taken for dead" not in a.output


CAPTURE = """
import socket, struct, sys
tap, packets = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)), []
print(flush=True)
while len(packets) < 100:
    packets.append(tap.recv(9000))
print(b"".join(packets).hex())
"""


def test_a_capture_holds_no_decision_and_no_setting(lab):
    peers = {"a": "10.77.0.2:7711", "b": "10.77.0.3:7711"}
    with subprocess.Popen([*lab.hosts[0].prefix, sys.executable, "-c", CAPTURE], stdout=subprocess.PIPE) as tap:
        tap.stdout.readline()
        programs = [lab.agent(k, name, peers=peers) for k, name in enumerate(peers)]
        captured = bytes.fromhex(tap.stdout.read().decode())
    decisions = [turn["x"] for program in programs for turn in turns(program)]
    assert len(decisions) > 40
    assert captured.count(b"SN\x02") > 40
    assert not any(struct.pack("<d", x) in captured for x in decisions if round(x) != x)
    assert b"adaptive" not in captured
