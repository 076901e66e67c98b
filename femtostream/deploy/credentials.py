"""A deployment's passwords, token and certificates. Each is kept for as long as it serves."""

import secrets
from datetime import UTC, datetime

import yaml

from femtostream.deploy import kubernetes, mosquitto
from femtostream.deploy.certificates import RENEWAL, Certificates, make_certificates, still_serve
from femtostream.deploy.containers import (
    CA_FILE,
    CERT_FILE,
    KEY_FILE,
    PASSWORDS,
    TLS_FILES,
    TOKEN,
    Layout,
)
from femtostream.deploy.folder import Folder
from femtostream.deploy.yamlfile import HEADER, as_yaml
from femtostream.errors import InputError
from femtostream.formats.textfile import read_text

_SECRET_FILE = "secret.yaml"


def secret_files(system: str, layout: Layout, folder: Folder) -> tuple[dict[str, str], list[str]]:
    """All that `folder` is to hold, and cautions."""
    logins, files, cautions = _logins(system, folder), dict[str, str](), list[str]()
    if layout.has_gateways:  # apart from the passwords, for the user to read
        files[TOKEN] = _value(folder, TOKEN) or secrets.token_urlsafe(24)
    if layout.tls:
        certificates, cautions = _certificates(layout.broker_host, folder)
        files |= dict(zip(TLS_FILES, certificates, strict=True))
    if system == "compose":
        files |= logins
    else:
        parts = {kubernetes.secret_part(it) for it in files}
        for part in sorted(parts):
            values = {key: it for key, it in files.items() if kubernetes.secret_part(key) == part}
            files[f"{part}.yaml"] = as_yaml([kubernetes.secret(layout.name, part, values)])
        files[_SECRET_FILE] = _login_secret(layout.name, logins, folder)
    for name in {TOKEN, *mosquitto.ACCOUNTS} & files.keys():
        if _value(folder, name) == files[name]:
            files[name] = folder.read(name) or ""  # as an editor left it
    return files, cautions


def _certificates(host: str, folder: Folder) -> tuple[Certificates, list[str]]:
    kept = Certificates(*(folder.read(it) or "" for it in TLS_FILES))
    if still_serve(folder.root / CA_FILE, folder.root / CERT_FILE, folder.root / KEY_FILE, host):
        return kept, []
    fault = f"not valid for {host} for the next {RENEWAL.days} days"
    if kept.key and not folder.is_own(KEY_FILE):
        raise InputError(
            f"{folder.root / KEY_FILE}: this key, {CERT_FILE} and {CA_FILE} are {fault}, and "
            "deploy does not replace a key that it did not make; replace the three files, or "
            "remove them to get new ones"
        )
    caution = (
        f"the certificates were {fault}, so new ones were made; give your own clients the new "
        f"{CA_FILE}"
    )
    return make_certificates(host, datetime.now(UTC)), [caution] * any(kept)


def _logins(system: str, folder: Folder) -> dict[str, str]:
    """Compose has a file for each, and Kubernetes one Secret. They outlive a change of system."""
    names = (*mosquitto.ACCOUNTS, PASSWORDS)
    plain = {name: it for name in names if (it := _value(folder, name))}
    if system == "kubernetes":
        kept = plain | _stored_secret(folder)[1]
    elif (folder.read(_SECRET_FILE) or "").startswith(HEADER):
        kept = _stored_secret(folder)[1] | plain
    else:
        kept = plain
    passwords = {it: kept.get(it) or secrets.token_urlsafe(24) for it in mosquitto.ACCOUNTS}
    # A line whose password is lost goes, and one of an account that the user added stays.
    lost = tuple(f"{it}:" for it in passwords if not kept.get(it))
    lines = [it for it in kept.get(PASSWORDS, "").splitlines() if not it.startswith(lost)]
    logins = passwords | {PASSWORDS: mosquitto.password_file(passwords, lines)}
    return logins if system == "compose" else kept | logins


def _value(folder: Folder, name: str) -> str:
    """As a container would read it."""
    if not folder.read(name):
        return ""
    return read_text(folder.root / name, max_megabytes=1).rstrip("\n")


def _login_secret(name: str, logins: dict[str, str], folder: Folder) -> str:
    secret = kubernetes.secret(name, kubernetes.secret_part(PASSWORDS), logins)
    if _stored_secret(folder) == (secret["metadata"]["name"], logins):
        return folder.read(_SECRET_FILE) or ""
    return as_yaml([secret])


def _stored_secret(folder: Folder) -> tuple[str, dict[str, str]]:
    """Its name and its values."""
    if not (text := _value(folder, _SECRET_FILE)):
        return "", {}
    try:
        secret = yaml.load(text + "\n", yaml.BaseLoader)  # which leaves every value text
        name, values = secret["metadata"]["name"], secret["stringData"]
        if all(isinstance(it, str) for it in values.values()):
            return name, values
    except (AttributeError, LookupError, RecursionError, TypeError, yaml.YAMLError):
        pass  # the parser's own words would show a password
    raise InputError(
        f"{folder.root / _SECRET_FILE}: is not a Secret with a name and stringData; correct it, "
        "or remove it to get new passwords"
    )
