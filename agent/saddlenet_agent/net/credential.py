"""A cluster credential in use: loaded from a file, and turned into TLS contexts and run keys."""

import ssl
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Self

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

    def run_key(self, run: bytes) -> bytes:
        return credentials.run_key(self._secret, run)
