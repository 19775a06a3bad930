"""The cluster credential: one private key and its self-signed certificate, in PEM.

Every member holds the same credential, presents it in TLS and trusts only it. The keys that seal datagrams are
derived from it on each host, so they are never sent or stored. While it is being replaced, a file holds two: the first
is used, and both are accepted.
"""

import base64
import datetime
import re
import secrets
from typing import NamedTuple

_PRIVATE_KEY = re.compile(r"-----BEGIN PRIVATE KEY-----([A-Za-z0-9+/=\s]+)-----END PRIVATE KEY-----")
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----")
_SWITCHED = "The second credential here is the old one.\n"


class Part(NamedTuple):
    secret: bytes
    certificate: str
    pem: str


def generate() -> str:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    # Two credentials that are trusted at once must differ in name, or TLS takes one for the other.
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"saddlenet cluster {secrets.token_hex(8)}")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        # Valid at any date, because a device in the field may not know what the date is.
        .not_valid_before(datetime.datetime(1969, 12, 31))
        .not_valid_after(datetime.datetime(9999, 12, 31))
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return (secret + certificate.public_bytes(pem)).decode()


def split(pem: str) -> list[Part]:
    """The credentials in a file. Raises ValueError unless each is whole."""
    keys, certificates = [*_PRIVATE_KEY.finditer(pem)], _CERTIFICATE.findall(pem)
    if not keys or len(keys) != len(certificates):
        raise ValueError("no private key and certificate")
    pairs = zip(keys, certificates, strict=True)
    return [Part(base64.b64decode(key[1]), certificate, f"{key[0]}\n{certificate}\n") for key, certificate in pairs]


def rotated(pem: str) -> tuple[str, int]:
    """The file after the next step of replacing its credential, and which of the three steps that is.

    The new one is first accepted, then used, and then the old one is dropped. Hosts that are one step apart
    understand each other.
    """
    parts = [part.pem for part in split(pem)]
    if len(parts) == 1:
        return parts[0] + generate(), 1
    if _SWITCHED not in pem:
        return _SWITCHED + parts[-1] + parts[0], 2
    return parts[0], 3
