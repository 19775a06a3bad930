"""This host's own addresses. They may change at any time, so nothing here is remembered."""

import errno
import fcntl
import socket
import struct
import sys
from contextlib import suppress

from saddlenet_agent.net.addresses import Address, SocketAddress

_SIOCGIFADDR = 0x8915


def is_own(host: str) -> bool:
    """Whether a numeric address is this host's."""
    try:
        family, address = Address(host, 0).as_socket_address()
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind(address)
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE, errno.EADDRINUSE)  # These say nothing against it.
    return True


def source_towards(there: Address) -> str | None:
    """The address from which this host would send to a numeric one, if it has a route. Nothing is sent."""
    with suppress(OSError):
        family, address = there.as_socket_address()
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect(address)
            return Address.of(probe.getsockname()).host
    return None


def interface_hosts() -> list[str]:
    """Each interface's first IPv4 address, apart from loopback. Only Linux is asked."""
    hosts = []
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex() if sys.platform == "linux" else ():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                hosts.append(socket.inet_ntoa(answer[20:24]))
    return [host for host in hosts if not Address(host, 0).is_loopback]


def is_own_name(address: Address, found: list[Address]) -> bool:
    """Whether a name that stands for a whole host was `found` to mean only loopback, as on Debian its own does."""
    return not (address.is_numeric or address.is_loopback) and all(each.is_loopback for each in found)


async def places_of(address: Address) -> list[Address]:
    """The numeric addresses at which to look for it. Raises OSError if there is none."""
    found = await address.numeric()
    return found + [Address(host, address.port) for host in interface_hosts()] if is_own_name(address, found) else found


async def own_places(address: Address) -> list[Address]:
    """What an address means on this host. Raises OSError if it is another host's."""
    if own := [each for each in await address.numeric() if is_own(each.host)]:
        return own
    raise OSError(errno.EADDRNOTAVAIL, "it is not an address of this host")


async def where_to_listen(address: Address) -> tuple[int, SocketAddress]:
    """A wildcard stands for every address, of both IP versions.

    So does a name of this host, which may mean loopback here, two addresses, or another one tomorrow.
    """
    if not address.is_wildcard:
        if address.is_numeric or address.is_loopback:
            return await address.resolve()
        await own_places(address)
    return everywhere(address.port)


def everywhere(port: int) -> tuple[int, SocketAddress]:
    """A port on every address, of both IP versions where this host has both."""
    return (socket.AF_INET6, ("::", port)) if socket.has_dualstack_ipv6() else (socket.AF_INET, ("0.0.0.0", port))


def wildcard_like(bound: socket.socket) -> SocketAddress:
    """The socket's port on every address, in its own family."""
    return "::" if bound.family == socket.AF_INET6 else "0.0.0.0", bound.getsockname()[1]
