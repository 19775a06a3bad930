"""Serves a page for Prometheus."""

import errno
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from prometheus_client import CollectorRegistry, start_http_server

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.host import is_own, is_own_name


@contextmanager
def serving_page(address: Address, registry: CollectorRegistry) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            for host in _hosts(address):
                server, _ = start_http_server(address.port, host, registry)
                stack.callback(server.server_close)
                stack.callback(server.shutdown)
        except OSError as error:
            raise InputError(
                f"cannot serve metrics on {address}: {error.strerror}. Choose a free port on an address of this host."
            ) from None
        yield


def _hosts(address: Address) -> list[str]:
    """The page is open to anyone, so a name stands for every address only if it would otherwise be of no use."""
    if not address.is_wildcard or address.is_numeric:
        found = [Address.of(entry[4]) for entry in socket.getaddrinfo(*address, type=socket.SOCK_STREAM)]
        if not is_own_name(address, found):
            if own := [each.host for each in dict.fromkeys(found) if is_own(each.host)]:
                return own
            raise OSError(errno.EADDRNOTAVAIL, "it is not an address of this host")
    return ["0.0.0.0"]
