"""Where the page is served, and to whom. This imports no server, so that a run can use it at no cost."""

import errno
import importlib.util
import secrets
import socket
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address

DEFAULT = Address("127.0.0.1", 7780)
LIBRARIES = ("starlette", "uvicorn", "plotly")
SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    host: str
    """As the user gave it."""
    token: str | None

    @classmethod
    def open(cls, listen: str | None, token: str | None = None) -> Self:
        """Beyond loopback, a token is made up unless one is given."""
        for name in LIBRARIES:
            if not importlib.util.find_spec(name):
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if token is not None and len(token) < SHORTEST_TOKEN:
            raise InputError(f"a token needs {SHORTEST_TOKEN} characters or more. Leave it out to have one made.")
        address = Address.parse(listen, DEFAULT.port) if listen else DEFAULT
        try:
            bound = _bound(address)
        except OSError as error:
            if listen or error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"cannot serve the page on {address}: {error.strerror}. "
                    "Choose a free port on an address of this host."
                ) from None
            bound = _bound(address._replace(port=0))
        if not Address.of(bound.getsockname()).is_loopback:
            token = token or secrets.token_urlsafe(24)
        return cls(bound, address.host, token)

    @property
    def address(self) -> Address:
        return Address.of(self.socket.getsockname())

    @property
    def url(self) -> str:
        host = socket.gethostname() if self.address.is_wildcard else self.host
        return f"http://{Address(host, self.address.port)}/" + (f"?token={quote(self.token, '')}" if self.token else "")

    def answers_to(self, header: str) -> bool:
        """Whether a Host header means this server. Another site's name can be made to lead here, and a number not.

        The port is free, for tunnels.
        """
        try:
            asked = Address.parse(header.lower(), 80)
        except InputError:
            return False
        if asked.is_loopback or asked.host == self.host.lower():
            return True
        return not self.address.is_loopback and (asked.is_numeric or asked.host == socket.gethostname().lower())


def _bound(address: Address) -> socket.socket:
    if address.host == "*":
        both = socket.has_dualstack_ipv6()
        return socket.create_server(
            ("", address.port), family=socket.AF_INET6 if both else socket.AF_INET, dualstack_ipv6=both
        )
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    family, *_, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return socket.create_server(where, family=family)
