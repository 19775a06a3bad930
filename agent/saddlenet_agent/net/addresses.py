"""Host and port, as users write them and as sockets want them."""

import asyncio
import ipaddress
import socket
from typing import Any, NamedTuple, Self

from saddlenet.core.errors import InputError

SocketAddress = tuple[Any, ...]

MAPPED = "::ffff:"
"""What an IPv6 socket puts before an IPv4 address."""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> Self:
        """Read `host:port` or `[v6]:port`. With a default, the port may be left out."""
        host, colon, port = str(text).rpartition(":")
        if default_port is not None and (not colon or text.endswith("]") or _as_ip(text)):
            is_port_alone = text.isdigit() and text != "0"
            host, port = "" if is_port_alone else text, str(default_port)
        elif ":" in host and not host.endswith("]"):
            host = ""
        host = host.removeprefix("[").removesuffix("]")
        if not (_is_host(host) and port.isascii() and port.isdigit() and int(port) <= 65535):
            raise InputError(f"{text!r} is not an address. Write HOST:PORT, as in 127.0.0.1:7700 or [::1]:7700.")
        return cls(host, int(port))

    @classmethod
    def of(cls, address: SocketAddress) -> Self:
        """A socket's address. IPv4 loses the form that an IPv6 socket gives it, and link-local keeps its interface."""
        host = address[0].removeprefix(MAPPED).partition("%")[0]
        return cls(f"{host}%{address[3]}" if address[3:] and address[3] else host, address[1])

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def moved(self, ports: int) -> "Address":
        """The address this many ports up. Port 0, which means any, stays."""
        return Address.parse(str(Address(self.host, self.port and self.port + ports)))

    @property
    def is_loopback(self) -> bool:
        ip = _as_ip(self.host)
        return ip.is_loopback if ip else self.host == "localhost"

    @property
    def is_wildcard(self) -> bool:
        ip = _as_ip(self.host)
        return ip.is_unspecified if ip else self.host == "*"

    @property
    def is_numeric(self) -> bool:
        return _as_ip(self.host) is not None

    def as_socket_address(self) -> tuple[int, SocketAddress]:
        """With its family. Raises OSError unless it is numeric."""
        family, *_, address = socket.getaddrinfo(*self, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)[0]
        return family, address

    async def numeric(self) -> list["Address"]:
        """All that it resolves to. Raises OSError if there is nothing."""
        return [*dict.fromkeys(Address.of(address) for _, address in await self.resolve_all())]

    async def resolve_all(self, family: int = socket.AF_UNSPEC) -> list[tuple[int, SocketAddress]]:
        """Each address family and socket address. Raises OSError if there is none."""
        query = (self.host, self.port)
        flags = socket.AI_V4MAPPED if family == socket.AF_INET6 else 0
        if self.is_numeric:  # No look-up, so no need for the loop's thread.
            found = socket.getaddrinfo(*query, family, socket.SOCK_DGRAM, flags=flags | socket.AI_NUMERICHOST)
        else:
            loop = asyncio.get_running_loop()
            found = await loop.getaddrinfo(*query, family=family, type=socket.SOCK_DGRAM, flags=flags)
        # IPv4 comes first, as a name's other users are likeliest to have that.
        return sorted(((entry[0], entry[4]) for entry in found), key=lambda entry: entry[0] != socket.AF_INET)

    async def resolve(self, family: int = socket.AF_UNSPEC) -> tuple[int, SocketAddress]:
        return (await self.resolve_all(family))[0]


def _as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_host(host: str) -> bool:
    try:
        return bool(host.encode("idna")) and not set(host) & set(" /@")
    except UnicodeError:
        return False


ANYWHERE = Address("*", 0)
"""Every address of this host, of both IP versions."""
