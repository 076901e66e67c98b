"""A deployed broker's certificate, from an authority that is made for it alone."""

import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from femtostream.broker.mqtt.address import LOOPBACK

LIFETIME = timedelta(days=365)
RENEWAL = timedelta(days=30)
"""A certificate with less time left is made again."""

_CLOCK_SKEW = timedelta(days=1)
_PEM = serialization.Encoding.PEM


class Certificates(NamedTuple):
    """As PEM."""

    authority: str
    broker: str
    key: str


def still_serve(authority: Path, broker: Path, key: Path, host: str) -> bool:
    """Whether a client of any Python takes them for `host`, now and for the time of `RENEWAL`."""
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    try:
        trusting = ssl.create_default_context(cafile=authority)
        trusting.verify_flags |= ssl.VERIFY_X509_STRICT
        showing = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        showing.load_cert_chain(broker, key, password="")
        client = trusting.wrap_bio(down, up, server_hostname=host)
        for end in (client, showing.wrap_bio(up, down, server_side=True)):
            with suppress(ssl.SSLWantReadError):
                end.do_handshake()
        client.do_handshake()
        chain = x509.load_pem_x509_certificates(broker.read_bytes() + authority.read_bytes())
    except (OSError, ValueError):
        return False
    return min(it.not_valid_after_utc for it in chain) > datetime.now(UTC) + RENEWAL


def make_certificates(host: str, now: datetime) -> Certificates:
    """The authority's key is not kept, so nobody can sign another certificate with it.

    From Python 3.13 on, a client insists on the key usages and the key identifiers.
    """
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer = _name(f"femtostream CA of {host}"[:64])

    def start(subject: x509.Name, own: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
        is_authority = own is signer
        usage = x509.KeyUsage(
            digital_signature=not is_authority,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=is_authority,
            crl_sign=is_authority,
            encipher_only=False,
            decipher_only=False,
        )
        signed_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
        return (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(issuer)
            .public_key(own.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - _CLOCK_SKEW)
            .not_valid_after(now + LIFETIME)
            .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
            .add_extension(usage, True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(own.public_key()), False)
            .add_extension(signed_by, False)
        )

    # Loopback is for a dashboard that comes in through a forwarded port.
    names = [x509.DNSName(host), x509.DNSName("localhost"), x509.IPAddress(ip_address(LOOPBACK))]
    broker = (
        start(_name(host), key)
        .add_extension(x509.SubjectAlternativeName(names), False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
    )
    return Certificates(
        start(issuer, signer).sign(signer, hashes.SHA256()).public_bytes(_PEM).decode(),
        broker.sign(signer, hashes.SHA256()).public_bytes(_PEM).decode(),
        key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])
