"""A cluster credential in use: loaded from a file, and turned into TLS contexts and secrets."""

import os
import shutil
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.home import stand_in_folder
from saddlenet_protocol import credentials


class Credential:
    """Its `repr` shows no secret."""

    def __init__(self, pem: str, path: Path | None = None) -> None:
        self._path, self._complaint = path, ""
        self._use(pem)

    def _use(self, pem: str) -> None:
        parts = credentials.split(pem)
        client, server = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        with _as_file(parts[0].pem) as path:
            for context in (client, server):
                context.minimum_version = ssl.TLSVersion.TLSv1_3
                context.check_hostname = False  # Holding the credential is the identity, on any host.
                context.verify_mode = ssl.CERT_REQUIRED
                context.load_verify_locations(cadata="\n".join(part.certificate for part in parts))
                context.load_cert_chain(path, password="")
        server.num_tickets = 0
        self.certificates = {ssl.PEM_cert_to_DER_cert(part.certificate) for part in parts}
        self.pem, self.secrets, self.client, self.server = pem, [part.secret for part in parts], client, server

    def refresh(self) -> None:
        """Take up any change to the file. One that is missing or half written changes nothing."""
        try:
            if self._path and (pem := self._path.read_text(encoding="utf-8")) != self.pem:
                self._use(pem)
                log.info("took up the new contents of %s", self._path)
            self._complaint = ""
        except (OSError, ValueError) as error:
            if self._complaint != (complaint := repr(error)):
                log.warning("%s is no longer a whole credential, so the one read earlier stays in use.", self._path)
            self._complaint = complaint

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


@contextmanager
def _as_file(text: str) -> Iterator[str]:
    """The ssl module loads keys only from files. Where it can, this one is never on a disk."""
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        with os.fdopen(os.memfd_create("credential"), "w") as memory:
            print(text, file=memory, flush=True)
            yield f"/proc/self/fd/{memory.fileno()}"
    else:
        with tempfile.NamedTemporaryFile("w") as file:
            print(text, file=file, flush=True)
            yield file.name


def rotate(path: Path) -> int:
    """Take the file one step towards a new credential. Returns which step that was."""
    pem, step = credentials.rotated(Credential.load(path).pem)
    path = path.resolve()
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
        draft.write(pem)
        draft.flush()
        os.fsync(draft.fileno())
    shutil.copymode(path, draft.name)
    Path(draft.name).replace(path)
    return step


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
        path = _own_credential()
    return Credential.load(path)


def _own_credential() -> Path:
    try:
        create(path := Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "saddlenet", "loopback.pem"))
    except (OSError, RuntimeError):  # The second is for a user with no home at all.
        create(path := stand_in_folder() / "loopback.pem")
    return path


def require_loopback(address: Address) -> None:
    """For when no credential was given."""
    if not address.is_loopback:
        raise InputError(
            f"{address.host} is beyond loopback, which needs a cluster credential. "
            "Make one with `saddlenet keygen`, copy it to every host, and pass --credential."
        )
