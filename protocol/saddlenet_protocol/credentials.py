"""The cluster credential: one private key and its self-signed certificate, in PEM.

Every member holds the same credential, presents it in TLS and trusts only it. The key that signs a run's
datagrams is derived from it on each host, so it is never sent or stored.
"""

import base64
import datetime
import hashlib
import hmac
import re

_PRIVATE_KEY = re.compile(r"-----BEGIN PRIVATE KEY-----([A-Za-z0-9+/=\s]+)-----END PRIVATE KEY-----")
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----")


def generate() -> str:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "saddlenet cluster")])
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


def split(pem: str) -> tuple[bytes, str]:
    """The secret key's bytes and the certificate's PEM. Raises ValueError if either is missing."""
    key, certificate = _PRIVATE_KEY.search(pem), _CERTIFICATE.search(pem)
    if not (key and certificate):
        raise ValueError("no private key and certificate")
    return base64.b64decode(key[1]), certificate[0]


def run_key(secret: bytes, run: bytes) -> bytes:
    return hmac.digest(secret, b"saddlenet datagrams " + run, hashlib.sha256)
