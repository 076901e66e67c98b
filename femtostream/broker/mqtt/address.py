"""Where a broker listens, and how to log in to it."""

import re
import ssl
from dataclasses import dataclass, field, replace
from typing import Literal
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"

ClientName = Literal["aiomqtt", "gmqtt"]
CLIENTS: tuple[ClientName, ...] = ("aiomqtt", "gmqtt")

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_PATH = "/mqtt"


class BrokerError(ConnectionError):
    """A broker could not be named, started or reached, or the connection to it was lost."""


class BrokerRefusalError(BrokerError):
    """Trying again would not help."""


@dataclass(frozen=True)
class Login:
    """The files are PEM. Without `ca_file`, the system's authorities are trusted."""

    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    login: Login = Login()
    websocket_path: str | None = None
    client: ClientName = "gmqtt"
    """The library that connects to it."""

    @classmethod
    def parse(cls, url: str, login: Login | None = None) -> "Address":
        """Read `mqtt[s]://HOST[:PORT]` or `ws[s]://HOST[:PORT][/PATH]`.

        Errors never repeat a URL that may hold a password.
        """
        if "@" in url:
            raise BrokerError(
                "a broker URL must not hold a user name or password; set FEMTOSTREAM_USERNAME and "
                "FEMTOSTREAM_PASSWORD"
            )
        try:
            parts = urlsplit(url)
            is_websocket = parts.scheme in ("ws", "wss")
            if is_websocket and parts.query:
                raise BrokerError(
                    "a broker URL must not have a query (?...), because the URL is logged and "
                    "stored"
                )
            path_fits = re.fullmatch("[!-~]*" if is_websocket else "/?", parts.path)
            if parts.scheme in _PORTS and parts.hostname and path_fits and parts.port != 0:
                parts.hostname.encode("idna")
                port, tls = parts.port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "wss")
                address = cls(parts.hostname, port, tls, login or Login())
                return address.over_websocket(parts.path) if is_websocket else address
        except ValueError:
            pass
        raise BrokerError(
            f"{url.partition('?')[0]!r} is not a broker URL of the form mqtt[s]://HOST:PORT "
            "or ws[s]://HOST:PORT/PATH"
        )

    def over_websocket(self, path: str = "") -> "Address":
        path = path or self.websocket_path or _USUAL_PATH
        return replace(self, websocket_path=path, client="aiomqtt")

    def tls_context(self) -> ssl.SSLContext | None:
        login = self.login
        if not self.tls:
            if login.ca_file or login.cert_file:
                secure = "wss" if self.websocket_path else "mqtts"
                raise BrokerRefusalError(
                    f"certificates are given, but {self} does not use TLS; use {secure}:// or "
                    "leave them out"
                )
            return None
        file = login.ca_file
        try:
            context = ssl.create_default_context(cafile=file)
            if file := login.cert_file:
                context.load_cert_chain(file, login.key_file, password="")
        except OSError as error:
            cause = error.strerror
            if isinstance(error, ssl.SSLError):
                cause = "it is not PEM"
                if file != login.ca_file:
                    cause += (
                        ", or its key is missing, has a passphrase or belongs to another "
                        "certificate"
                    )
            elif file != login.ca_file and login.key_file:
                cause = f"{cause} (this file, or its key {login.key_file})"
            raise BrokerRefusalError(f"the certificate {file} cannot be used: {cause}") from None
        return context

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + "s" * self.tls
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"
