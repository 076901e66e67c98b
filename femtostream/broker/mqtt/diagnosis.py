"""Find out why a handshake with a broker failed.

The client libraries lose the cause: a TLS alert reaches them as a closed socket. So this connects
by itself, and sends no user name or password.
"""

import re
import socket
import ssl
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

from femtostream.broker.mqtt.address import Address

_WAIT_SECONDS = 2.0
_ALERT_SECONDS = 0.5

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x05\x00\x00"  # 3.1.1, a clean session, no id
_CONNACK = b"\x20\x02"
_WRONG_VERSION = _CONNACK + b"\x00\x01"
_UPGRADE = (
    "GET {path} HTTP/1.1\r\nHost: {host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Key: ZmVtdG9zdHJlYW0gdGVzdA==\r\nSec-WebSocket-Version: 13\r\n"
    "Sec-WebSocket-Protocol: mqtt\r\n\r\n"
)

_UNKNOWN_AUTHORITY = (
    "give the certificate of the authority that signed it as --ca-file or FEMTOSTREAM_CA_FILE"
)
_WRONG_NAME = (
    "put a name that the certificate has into the URL, or add this one to its subjectAltName"
)
_TOO_LAX = (
    "Python 3.13 and later check certificates strictly, and those of Mosquitto's own recipe fail. "
    "Make the authority again with -addext keyUsage=critical,keyCertSign, and sign the broker's "
    "certificate with a subjectAltName; docs/brokers.md has the commands"
)
_REMEDIES = {  # by OpenSSL's X509_V_ERR numbers
    9: "check the clocks of this host and of the one that made it",
    10: "renew it (or the CA's certificate, if that one expired), and check this host's clock",
    **dict.fromkeys((2, 7, 18, 19, 20, 21), _UNKNOWN_AUTHORITY),
    **dict.fromkeys((62, 64), _WRONG_NAME),
    **dict.fromkeys(range(78, 95), _TOO_LAX),
}
_CLIENT_FILES = "--cert-file and --key-file, or FEMTOSTREAM_CERT_FILE and FEMTOSTREAM_KEY_FILE"


def diagnose(address: Address) -> str | None:
    """The cause and its remedy, if trying again would not help. It blocks for a few seconds."""
    try:
        return _diagnose_tls(address) if address.tls else _diagnose_plain(address)
    except OSError:
        return None


def _diagnose_plain(address: Address) -> str | None:
    with _dial(address) as plain:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).wrap_socket(plain, server_hostname=address.host)
        except ssl.SSLCertVerificationError:  # it has a certificate, and nobody is trusted here
            return f"that port speaks TLS; use {replace(address, tls=True)}"
        except OSError:
            pass
    return _diagnose_protocol(address)


def _diagnose_tls(address: Address) -> str | None:
    try:
        with _dial(address) as secure, suppress(TimeoutError):
            secure.settimeout(_ALERT_SECONDS)
            secure.recv(1)  # TLS 1.3 turns a client's certificate down only after the handshake
    except ssl.SSLCertVerificationError as error:
        remedy = _REMEDIES.get(error.verify_code, "have the broker's certificate made again")
        return f"its certificate is not trusted: {error.verify_message.rstrip('.')}; {remedy}"
    except OSError as error:
        if "ALERT" in (reason := getattr(error, "reason", None) or ""):
            return _explain_alert(reason.partition("ALERT_")[2], address)
        plain = replace(address, tls=False)
        if _answer(plain, _CONNECT).startswith(_CONNACK):
            return f"that port has no TLS; use {replace(plain, websocket_path=None)}"
        if _upgrade_status(plain):
            return f"that port has no TLS; use {plain.over_websocket()}"
        return None
    return _diagnose_protocol(address)


def _explain_alert(alert: str, address: Address) -> str | None:
    words, file = alert.lower().replace("_", " "), address.login.cert_file
    if alert == "INTERNAL_ERROR":
        return None
    if alert == "CERTIFICATE_REQUIRED" or (alert == "BAD_CERTIFICATE" and not file):
        return f"it asks for a client certificate; give one as {_CLIENT_FILES}"
    if alert == "HANDSHAKE_FAILURE" and not file:  # which is all that TLS 1.2 says
        return (
            f"it most likely asks for a client certificate ({words}); give one as {_CLIENT_FILES}"
        )
    if file and any(it in alert for it in ("CERTIFICATE", "UNKNOWN_CA", "DECRYPT")):
        return (
            f"it turned the client certificate {file} down ({words}); use one that is valid now, "
            "and signed by an authority that the broker trusts"
        )
    return f"it ended the TLS handshake ({words}); it must offer TLS 1.2 or later for this name"


def _diagnose_protocol(address: Address) -> str | None:
    answer = _answer(address, _CONNECT)
    if answer.startswith(_CONNACK):
        if address.websocket_path:
            return f"that port has no WebSockets; use {replace(address, websocket_path=None)}"
        return "it does not speak MQTT 3.1.1" if answer.startswith(_WRONG_VERSION) else None
    status = _upgrade_status(address)
    if status and not address.websocket_path:
        return f"that port speaks HTTP; if it is the broker's, use {address.over_websocket()}"
    if 200 <= status < 500 and status not in (408, 429):  # a proxy's 5xx may pass
        return f"it answers a WebSocket request with HTTP {status}; check the URL's port and path"
    return None


def _upgrade_status(address: Address) -> int:
    """The HTTP status with which it answers a request for a WebSocket, or 0."""
    url = urlsplit(str(address.over_websocket()))
    answer = _answer(address, _UPGRADE.format(path=url.path, host=url.netloc).encode())
    return int(found[1]) if (found := re.match(rb"HTTP/\S+ (\d{3})", answer)) else 0


def _answer(address: Address, question: bytes) -> bytes:
    with suppress(OSError), _dial(address) as link:
        link.sendall(question)
        return link.recv(64)
    return b""


def _dial(address: Address) -> socket.socket:
    context = address.tls_context() if address.tls else None
    plain = socket.create_connection((address.host, address.port), _WAIT_SECONDS)
    return context.wrap_socket(plain, server_hostname=address.host) if context else plain
