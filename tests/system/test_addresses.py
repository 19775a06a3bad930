"""Runs on hosts whose names mislead, whose addresses change, and whose wire is watched."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from namespaces import names_on, needs_namespaces, private_network
from saddlenet_agent.net.credential import create
from saddlenet_coordinator import Run
from support import COMMAND, eventually, small, summary_of, under_way, write_experiment

pytestmark = [pytest.mark.system, needs_namespaces]
TRIO = small(rounds=40, graph={"kind": "complete", "agents": 3}, links={})
ENDLESS = TRIO | {"rounds": 10**6, "pacing": {"kind": "slotted", "period_ms": 50}}


class Lab:
    """A coordinator's host, `hub`, and three more."""

    def __init__(self, stack, start, folder):
        self.hub, self.hosts = stack.enter_context(private_network(3))
        self.name = {host: stack.enter_context(names_on(host)) for host in (self.hub, *self.hosts)}
        self.out, self._start, self._folder = folder / "run", start, folder
        create(folder / "cluster.pem")

    def on(self, host, *arguments):
        return self._start(*arguments, "--credential", self._folder / "cluster.pem", command=[*host.prefix, *COMMAND])

    def agent(self, host, name, *options, coordinator="10.77.0.1:7700"):
        return self.on(host, "agent", "--coordinator", coordinator, "--name", name, *options)

    def run(self, document, *options, listen="0.0.0.0:7700"):
        path = write_experiment(self._folder, document)
        return self.on(self.hub, "run", path, "--out", self.out, "--listen", listen, *options)

    def name_everywhere(self, **names):
        for write in self.name.values():
            write(**names)

    def assert_nothing_lost(self, process):
        process.ends_with(0)
        assert (summary_of(self.out)["loss"], summary_of(self.out)["warnings"]) == (0, [])

    def assert_heals(self, process):
        """Every link carries decisions again, and no round's records are missing."""
        seen = [summary_of(self.out)]

        def healed():
            seen.append(under_way(self.out, seen[-1]["rounds"] + 20))
            before, after = (summary["loss"] * summary["rounds"] for summary in seen[-2:])
            return len(seen) > 2 and after - before < 1

        eventually(healed, "the links have healed", within_s=30)
        process.terminate()
        assert "was lost" not in process.ends_with(130)
        used = Run(self.out).arrays()["used_round"]
        assert (used[-1] > len(used) - 10).all()
        assert Run(self.out).verify().ok


@pytest.fixture
def lab(start, tmp_path):
    with ExitStack() as stack:
        yield Lab(stack, start, tmp_path)


def move(host, address, device="eth0"):
    host.ip(f"addr del {host.address}/24 dev {device}", f"addr add {address}/24 dev {device}")


@pytest.mark.parametrize(
    ("listen", "coordinator", "options"),
    [
        ("0.0.0.0:7700", "lab:7700", ["--bind", "0.0.0.0:7701"]),
        ("lab:7700", "127.0.0.1:7700", []),
        ("10.77.0.1:7700", "lab:7700", ["--bind", "lab"]),
    ],
)
def test_an_agent_beside_the_coordinator_where_each_name_means_loopback_at_home(lab, listen, coordinator, options):
    a, b, _ = lab.hosts
    lab.name[lab.hub](lab="127.0.1.1", a=a.address)
    lab.name[a](lab=lab.hub.address, a="127.0.1.1", b="127.0.1.1")
    lab.name[b](lab=lab.hub.address, a=a.address, b="127.0.1.1")
    lab.agent(lab.hub, 0, *options, coordinator=coordinator)
    lab.agent(a, 1, "--bind", "a:7701", coordinator="lab:7700")
    lab.agent(b, 2, "--bind", "0.0.0.0:7701", "--advertise", "b", coordinator="lab:7700")
    lab.assert_nothing_lost(lab.run(TRIO, listen=listen))


def test_an_agent_that_is_bound_to_loopback_is_named(lab):
    lab.agent(lab.hub, 0, "--bind", "127.0.0.1", coordinator="127.0.0.1:7700")
    lab.agent(lab.hosts[0], 1, "--name", 2)
    process = lab.run(TRIO)
    eventually(lambda: "agent '0' gives its address as 127.0.0.1, which is loopback" in process.output, "it warns")


@pytest.mark.parametrize("broken", ["ipv4", "ipv6"])
def test_names_with_both_ip_versions_of_which_one_fails_on_a_host(lab, broken):
    for k, host in enumerate((lab.hub, *lab.hosts), 1):
        host.ip(f"addr add fd77::{k}/64 dev {'eth0' if k > 1 else 'hub'} nodad")
    lab.name_everywhere(lab=["10.77.0.1", "fd77::1"], c=["10.77.0.4", "fd77::4"])
    lab.hosts[2].drop(f"meta nfproto {broken}")
    for k, options in enumerate((["--bind", "0.0.0.0:7701"], [], ["--advertise", "c"])):
        lab.agent(lab.hosts[k], k, *options, coordinator="lab:7700")
    lab.assert_nothing_lost(lab.run(TRIO, listen="lab:7700"))


@pytest.mark.parametrize(
    "options",
    [
        [[], ["--bind", "0.0.0.0:7701"], ["--bind", "10.77.0.4:7701"]],
        [["--bind", "a"], ["--advertise", "b"], ["--advertise", "10.77.0.4"]],
    ],
    ids=["numbers", "names"],
)
def test_every_agent_gets_a_new_address(lab, options):
    lab.name_everywhere(a="10.77.0.2", b="10.77.0.3")
    daemons = [lab.agent(host, k, *options[k]) for k, host in enumerate(lab.hosts)]
    process = lab.run(ENDLESS)
    under_way(lab.out, 5)
    for k, host in enumerate(lab.hosts):
        move(host, f"10.77.0.{42 + k}")
    eventually(lambda: all("no longer has the address" in each.output for each in daemons), "they notice")
    lab.name_everywhere(a="10.77.0.42", b="10.77.0.43")
    lab.assert_heals(process)
    assert "agent '2' has moved from 10.77.0.4 to 10.77.0.44" in process.output


def test_the_name_of_the_coordinator_moves(lab):
    lab.name_everywhere(lab=lab.hub.address)
    daemons = [lab.agent(host, k, coordinator="lab:7700") for k, host in enumerate(lab.hosts)]
    process = lab.run(ENDLESS, listen=f"{lab.hub.address}:7700")
    under_way(lab.out, 5)
    move(lab.hub, "10.77.0.41", "hub")
    lab.name_everywhere(lab="10.77.0.41")
    eventually(lambda: all("lab has moved to 10.77.0.41" in each.output for each in daemons), "they follow")
    lab.assert_heals(process)


def test_two_hosts_claim_one_role(lab):
    daemons = [lab.agent(host, 0) for host in lab.hosts[:2]]
    for each in (lab.run(TRIO), *daemons):
        eventually(lambda each=each: "the role '0' is claimed twice" in each.output, "each of them says so")
        assert all(host.address in each.output for host in lab.hosts[:2])


FETCH = (
    "import http.client as h; c = h.HTTPConnection('lab', 9100); c.request('GET', '/'); print(c.getresponse().read())"
)


def test_metrics_on_a_name_that_means_loopback_come_back_with_resume(lab):
    lab.name_everywhere(lab=lab.hub.address)
    lab.name[lab.hub](lab="127.0.1.1")

    def page():
        return subprocess.run([*lab.hosts[0].prefix, sys.executable, "-c", FETCH], capture_output=True, check=False)

    lab.agent(lab.hosts[0], 0, "--count", 3)
    process = lab.run(ENDLESS, "--metrics", "lab:9100")
    under_way(lab.out)
    assert b"saddlenet_round" in page().stdout
    process.kill()
    process.wait()
    lab.on(lab.hub, "resume", lab.out)
    eventually(lambda: b"saddlenet_round" in page().stdout, "the page is back")


CAPTURE = """
import socket, sys
tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
tap.bind(("eth0", 0))
with open(sys.argv[1], "wb", buffering=0) as file:
    print("ready", flush=True)
    while True:
        file.write(tap.recv(1 << 17).hex().encode() + b"\\n")
"""


def test_a_packet_capture_holds_no_decision(lab, start, tmp_path):
    tap = start(CAPTURE, tmp_path / "capture", command=[*lab.hosts[0].prefix, sys.executable, "-c"])
    eventually(lambda: "ready" in tap.output, "the capture has begun")
    for k, host in enumerate(lab.hosts):
        lab.agent(host, k, "--bind", "0.0.0.0:7701")
    first = {str(k): [0.1234 + k / 77, -0.2345 - k / 91] for k in range(3)}
    document = TRIO | {"problem": {"kind": "logistic", "dimension": 2}, "algorithm": {"start": first}}
    lab.assert_nothing_lost(lab.run(document))

    frames = [bytes.fromhex(line) for line in (tmp_path / "capture").read_text().split("\n")[:-1]]
    between_agents = [
        each for each in frames if each[12:14] == b"\x08\x00" and b"\x1e\x15" in (each[34:36], each[36:38])
    ]
    assert sum(each[23] == 17 for each in between_agents) > 100, "the datagrams were captured"
    assert sum(each[23] == 6 and len(each) > 100 for each in between_agents) >= 4, "and so was round 1"
    decisions, wire = Run(lab.out).arrays()["decisions"], b"".join(frames)
    assert decisions[0].tolist() == [*first.values()]
    for number in decisions.ravel():
        assert not any(form in wire for form in (number.tobytes(), number.tobytes()[::-1], str(number).encode()))
