"""A cluster credential in use: loaded from a file, and turned into TLS contexts and run keys."""

import os
import ssl
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from saddlenet.core.errors import InputError
from saddlenet_agent.net.addresses import Address
from saddlenet_protocol import credentials


class Credential:
    """Its `repr` shows no secret."""

    def __init__(self, pem: str, path: Path | None = None) -> None:
        self.pem = pem
        self._secret, certificate = credentials.split(pem)
        self.client, self.server = (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
        with ExitStack() as stack:
            if path is None:  # The ssl module loads keys only from files.
                path = Path(stack.enter_context(tempfile.NamedTemporaryFile()).name)
                path.write_text(pem)
            for context in (self.client, self.server):
                context.minimum_version = ssl.TLSVersion.TLSv1_3
                context.check_hostname = False  # Holding the credential is the identity, on any host.
                context.verify_mode = ssl.CERT_REQUIRED
                context.load_verify_locations(cadata=certificate)
                context.load_cert_chain(path, password="")
        self.server.num_tickets = 0

    @classmethod
    def throwaway(cls) -> Self:
        return cls(credentials.generate())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls(path.read_text(encoding="utf-8"), path)
        except (ValueError, ssl.SSLError):
            why = "it is not a whole credential"
        except OSError as error:
            why = error.strerror or "it cannot be read"
        raise InputError(
            f"cannot use {path}: {why}. Copy the cluster's file again, or make one with `saddlenet keygen`."
        )

    def run_key(self, run: bytes) -> bytes:
        return credentials.run_key(self._secret, run)


def create(path: Path) -> bool:
    """Write a new credential that only its owner can read. Returns False if the path is taken."""
    if path.exists():
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(credentials.generate())
        draft.flush()
        try:
            os.link(draft.name, path)  # It appears whole, and of two writers only one wins.
        except FileExistsError:
            return False
    return True


def credential_for(path: Path | None, *addresses: Address) -> Credential:
    """The credential at `path`. On loopback alone, the user's own stands in, and is made on first use."""
    if path is None:
        for address in addresses:
            require_loopback(address)
        path = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "saddlenet", "loopback.pem")
        create(path)
    return Credential.load(path)


def require_loopback(address: Address) -> None:
    """For when no credential was given."""
    if not address.is_loopback:
        raise InputError(
            f"{address.host} is beyond loopback, which needs a cluster credential. "
            "Make one with `saddlenet keygen`, copy it to every host, and pass --credential."
        )
