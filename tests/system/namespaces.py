"""Hosts on a private bridge, each a network namespace of our own making. No packet can leave them."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

needs_namespaces = pytest.mark.skipif(
    os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")), reason="needs root, iproute2 and nftables"
)


class Host:
    def __init__(self, namespace, address):
        self.namespace, self.address = namespace, address
        self.prefix = ["ip", "netns", "exec", namespace]

    def ip(self, *commands):
        subprocess.run(["ip", "-n", self.namespace, "-batch", "-"], input="\n".join(commands), text=True, check=True)

    def drop(self, *matches):
        """Drop incoming packets that fit any of these nftables matches, and no others."""
        rules = "".join(f"{match} drop\n" for match in matches)
        script = (
            f"flush ruleset\ntable inet faults {{\nchain input {{\ntype filter hook input priority 0\n{rules}}}\n}}\n"
        )
        subprocess.run([*self.prefix, "nft", "-f", "-"], input=script, text=True, check=True)


@contextmanager
def private_network(count):
    """Yields the hub, which has the bridge, and `count` hosts joined to it."""
    with ExitStack() as stack:

        def make(number):
            host = Host(f"saddlenet-{os.getpid()}-{number}", f"10.77.0.{number}")
            subprocess.run(["ip", "netns", "add", host.namespace], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "del", host.namespace], check=True)
            host.ip("link set lo up")
            return host

        hub, hosts = make(1), [make(number) for number in range(2, count + 2)]
        hub.ip("link add hub type bridge", f"addr add {hub.address}/24 dev hub", "link set hub up")
        for k, host in enumerate(hosts):
            hub.ip(
                f"link add port{k} type veth peer name eth0 netns {host.namespace}", f"link set port{k} master hub up"
            )
            host.ip(f"addr add {host.address}/24 dev eth0", "link set eth0 up")
        yield hub, hosts


@contextmanager
def names_on(host):
    """Gives a host its own /etc/hosts, and no other way to look a name up. Yields a function that rewrites it."""
    folder = Path("/etc/netns", host.namespace)
    folder.mkdir(parents=True)

    def write(**names):
        pairs = [
            (each, name) for name, given in names.items() for each in ([given] if isinstance(given, str) else given)
        ]
        (folder / "hosts").write_text(
            "".join(f"{each} {name}\n" for each, name in [("127.0.0.1", "localhost"), *pairs])
        )

    try:
        (folder / "nsswitch.conf").write_text("hosts: files\n")
        (folder / "host.conf").write_text("multi on\n")
        write()
        yield write
    finally:
        shutil.rmtree(folder)
