"""A deployed Mosquitto's settings, accounts and access rules."""

import hashlib
import re
import secrets
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping

from femtostream.broker.mqtt.private_broker import MOSQUITTO_TUNING
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.codec import MAX_SETUP_BYTES
from femtostream.broker.protocol.topics import ANY, CONTROLLER, EMULATOR

PORT = 1883
TLS_PORT = 8883

_JOINING = (topics.EVERYONE, topics.inbox(ANY))
_ACCESS = {
    EMULATOR: ((f"{EMULATOR}/#",), ("#",)),
    "helper": (
        (topics.status("helper", ANY), topics.beacon(ANY), topics.offer(ANY)),
        (*_JOINING, topics.report(ANY, ANY), topics.GRANT),
    ),
    "user": (
        (topics.status("user", ANY), topics.report(ANY, ANY)),
        (*_JOINING, topics.TICK, topics.beacon(ANY)),
    ),
    CONTROLLER: (
        (topics.status(CONTROLLER, CONTROLLER), topics.GRANT),
        (*_JOINING, topics.TICK, topics.offer(ANY)),
    ),
    "operator": ((topics.COMMAND,), (topics.EVERYONE, topics.VIEW)),
}
"""For each account, what it may publish and what it may receive."""
ACCOUNTS = tuple(_ACCESS)

_HASH_ROUNDS = 101  # as `mosquitto_passwd` has it; the passwords are random and long


def configuration(private_folder: str, tls: tuple[str, str] | None = None) -> str:
    """It listens on every address of its container. `tls` names a certificate and its key."""
    listener = [f"listener {TLS_PORT if tls else PORT}"]
    if tls:
        listener += [f"certfile {tls[0]}", f"keyfile {tls[1]}"]
    lines = [
        *listener,
        "allow_anonymous false",
        f"password_file {private_folder}/passwords",
        f"acl_file {private_folder}/acl",
        f"max_packet_size {MAX_SETUP_BYTES}",
        *MOSQUITTO_TUNING,
    ]
    return "\n".join(lines) + "\n"


def access_rules(run_id: str) -> str:
    prefix, blocks = topics.run_prefix(run_id), []
    for account, (writes, reads) in _ACCESS.items():
        lines = [f"topic write {prefix}{it}" for it in writes]
        lines += [f"topic read {prefix}{it}" for it in reads]
        blocks.append("\n".join([f"user {account}", *lines, ""]))
    return "\n".join(blocks)


def password_file(passwords: Mapping[str, str], earlier: Iterable[str] = ()) -> str:
    """In Mosquitto 2's format. The `earlier` lines stay, unless they are of another password."""
    lines = {it.partition(":")[0]: it for it in earlier}
    for account, password in passwords.items():
        if account not in lines or _is_of_another(lines[account], password):
            lines[account] = f"{account}:{_hashed(password, secrets.token_bytes(12))}"
    return "".join(f"{it}\n" for it in lines.values())


def _is_of_another(line: str, password: str) -> bool:
    """False for a form of hash that `_hashed` does not make, which the user must have put there."""
    found = re.fullmatch(rf"[^:]+:(\$7\${_HASH_ROUNDS}\$([A-Za-z0-9+/]{{16}})\$.*)", line)
    return found is not None and found[1] != _hashed(password, b64decode(found[2]))


def _hashed(password: str, salt: bytes) -> str:
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ROUNDS)
    return f"$7${_HASH_ROUNDS}$" + "$".join(b64encode(it).decode() for it in (salt, digest))
