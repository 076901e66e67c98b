"""A broker's login, from flags and the environment. A password is never taken from a flag."""

import os
from pathlib import Path

from femtostream.broker.mqtt.address import Address, BrokerError, Login
from femtostream.errors import InputError
from femtostream.formats.textfile import read_text

_MAX_LOGIN_BYTES = 65_535


def broker_address(
    url: str,
    username: str | None = None,
    password_file: str | None = None,
    ca_file: str | None = None,
    cert_file: str | None = None,
    key_file: str | None = None,
) -> Address:
    """What is not given comes from `FEMTOSTREAM_USERNAME` and its like."""
    username, password = username or _variable("USERNAME"), _variable("PASSWORD")
    if file := password_file or _variable("PASSWORD_FILE"):
        password = read_text(Path(file), max_megabytes=1).rstrip("\n")
    if password and not username:
        raise InputError("a password is set, but no user name: set FEMTOSTREAM_USERNAME")
    _check_sendable("user name", username)
    _check_sendable("password", password)
    login = Login(
        username,
        password,
        ca_file or _variable("CA_FILE"),
        cert_file or _variable("CERT_FILE"),
        key_file or _variable("KEY_FILE"),
    )
    try:
        address = Address.parse(url, login)
        address.tls_context()
    except BrokerError as error:
        raise InputError(f"--broker: {error}") from None
    return address


def _check_sendable(what: str, text: str | None) -> None:
    try:
        size_bytes = len((text or "").encode())
    except UnicodeEncodeError:
        raise InputError(f"the {what} for the broker is not valid UTF-8") from None
    if size_bytes > _MAX_LOGIN_BYTES:
        raise InputError(
            f"the {what} for the broker is longer than the {_MAX_LOGIN_BYTES:,} bytes that MQTT "
            "allows"
        )


def _variable(name: str) -> str | None:
    return os.environ.get(f"FEMTOSTREAM_{name}") or None
