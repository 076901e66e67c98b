"""The containers of a deployment, whichever system runs them."""

from dataclasses import dataclass, field, replace
from math import ceil

from femtostream.broker.protocol.topics import EMULATOR, ROLES
from femtostream.deploy import mosquitto
from femtostream.deploy.gateways import Gateway, deployed_gateways
from femtostream.deploy.media import MediaFolder, MediaFolders
from femtostream.engines.lifecycle import Run
from femtostream.plugins import split_file_name
from femtostream.scenario.bundle import bundle
from femtostream.scenario.loader import SCENARIO_FILE, named_files, restated

CONFIG = "/srv/femtostream/config"
RESULTS = "/srv/femtostream/results"
SECRETS = "/run/secrets"
SCRATCH = "/run/scratch"
HTTP_PORT = 8080
MEDIA_PORT = 8081
"""Of a gateway, and of a helper with real bytes."""
TOKEN = "token"
"""The name of the secret that players show to a gateway."""
PASSWORDS = "passwords"
"""The name of the secret from which the broker knows its accounts."""
TLS_FILES = CA_FILE, CERT_FILE, KEY_FILE = "ca.crt", "broker.crt", "broker.key"
USER_ID = 10001
BROKER_IMAGE = "eclipse-mosquitto:2.0"
# Mosquitto wants these two files to be its own and private, which a mounted file is not.
BROKER_COMMAND = (
    "sh",
    "-c",
    f"umask 077 && cp {SECRETS}/{PASSWORDS} {CONFIG}/acl {SCRATCH} "
    f"&& exec mosquitto -c {CONFIG}/mosquitto.conf",
)
_GATEWAY_MIB = 768  # 64 responses of an origin may each hold 4 MB
_REAL_BYTES_MIB = 64  # for a user's buffer, or the chunks that a helper is sending


@dataclass(frozen=True)
class Group:
    """The containers of one role, or of one gateway. Each runs every `count`-th of the `ids`."""

    name: str
    role: str
    arguments: list[str]
    environment: dict[str, str]
    memory_mib: int
    count: int = 1
    ids: list[str] = field(default_factory=list)
    media: list[MediaFolder] = field(default_factory=list)
    gateway: Gateway | None = None


@dataclass(frozen=True)
class Layout:
    name: str
    image: str
    files: dict[str, str]
    """What is mounted at `CONFIG`."""
    groups: list[Group]
    broker_mib: int
    media: list[MediaFolder]
    has_real_bytes: bool
    """Then helpers must be reachable, and the users of the group `user` keep what they get."""
    is_endless: bool
    broker_host: str
    tls: bool

    @property
    def has_gateways(self) -> bool:
        return any(it.gateway for it in self.groups)

    @property
    def broker_port(self) -> int:
        return mosquitto.TLS_PORT if self.tls else mosquitto.PORT

    @property
    def broker_probe(self) -> list[str]:
        """Whether it listens. A connection that only knocks would have it log a TLS error."""
        return ["grep", "-q", f":{self.broker_port:04X} 00000000:0000 0A", "/proc/net/tcp"]

    @property
    def broker_secrets(self) -> list[str]:
        return [PASSWORDS, *[CERT_FILE, KEY_FILE] * self.tls]

    def keeps_bytes(self, group: Group) -> bool:
        return self.has_real_bytes and group.name == "user"

    def secrets_of(self, group: Group) -> list[str]:
        """Its own password and no other."""
        return [group.role, *[TOKEN] * bool(group.gateway), *[CA_FILE] * self.tls]


def lay_out(
    run: Run, name: str, image: str, shards: int | None, broker_host: str, tls: bool
) -> Layout:
    world, media = run.world, MediaFolders()
    packages = list(dict.fromkeys(map(media.add, world.packages)))
    gateways = deployed_gateways(run.inputs, media)
    pair = (f"{SECRETS}/{CERT_FILE}", f"{SECRETS}/{KEY_FILE}")
    files = _scenario_files(run, media) | {
        "mosquitto.conf": mosquitto.configuration(SCRATCH, pair if tls else None),
        "acl": mosquitto.access_rules(name),
    }

    def environment(role: str, **more: object) -> dict[str, str]:
        settings = {
            "broker": f"mqtt://{broker_host}:{mosquitto.PORT}",
            "run_id": name,
            "username": role,
            "password_file": f"{SECRETS}/{role}",
            "http_host": "0.0.0.0",
            "http_port": HTTP_PORT,
            "log_format": "json",
        }
        if tls:
            settings["broker"] = f"mqtts://{broker_host}:{mosquitto.TLS_PORT}"
            settings["ca_file"] = f"{SECRETS}/{CA_FILE}"
        return {f"FEMTOSTREAM_{key.upper()}": str(it) for key, it in (settings | more).items()}

    pace: dict[str, object] = {"clock": "realtime" if world.realtime else "lockstep"}
    pace |= {"speed": run.speed} if run.speed < 1e9 else {}
    settings = environment(EMULATOR, out=f"{RESULTS}/run", stay="true", **pace)
    settings["MPLCONFIGDIR"] = SCRATCH
    nodes = world.nodes()
    arguments, memory_mib = [EMULATOR, f"{CONFIG}/{SCENARIO_FILE}"], 1024 + len(nodes) // 4
    groups = [Group(EMULATOR, EMULATOR, arguments, settings, memory_mib, media=packages)]
    code = {kind: _mounted(kind, rule) for kind, rule in world.code}
    alone = {it.user for it in gateways}
    for role in ROLES:
        ids = [node for its_role, node, _ in nodes if its_role == role and node not in alone]
        if not ids:
            continue
        kind = {"user": "policy", "helper": "scheduler"}.get(role)
        settings = environment(role, **({kind: code[kind]} if kind else {}))
        served = packages if role == "helper" else []
        arguments = ["node", role, *(f"--package={it.target}" for it in served)]
        count = min(shards or len(ids), len(ids))
        memory_mib = 256 + ceil(len(ids) / count) // 4
        if packages and kind:
            memory_mib += _REAL_BYTES_MIB * ceil(len(ids) / count)
        groups.append(Group(role, role, arguments, settings, memory_mib, count, ids, served))
    settings = environment("user", policy=code["policy"])
    groups += [_gateway_group(number, it, settings) for number, it in enumerate(gateways)]
    folders, broker_mib = list(media.by_source.values()), 256 + len(nodes) // 4
    return Layout(
        name,
        image,
        files,
        groups,
        broker_mib,
        folders,
        bool(packages),
        world.ends_on_signal,
        broker_host,
        tls,
    )


def _scenario_files(run: Run, media: MediaFolders) -> dict[str, str]:
    """The emulator opens packages only for real bytes, and never a gateway's folders."""
    scenario = run.inputs.scenario
    moved = {
        key: media.add(path).target
        for key, path in named_files(scenario).items()
        if key.endswith(".package") and run.world.packages
    }
    inputs = replace(run.inputs, scenario=restated(scenario, moved))
    return {path: it.decode() for path, it in bundle(inputs, copy_built_in=False).items()}


def _gateway_group(number: int, gateway: Gateway, user_settings: dict[str, str]) -> Group:
    """It is numbered, since not every user's id can name a container."""
    folders = {"FOLDER": gateway.folder, "PLAYERS": gateway.players}
    own = {
        "MEDIA_HOST": "0.0.0.0",
        "MEDIA_PORT": str(MEDIA_PORT),
        "MEDIA_URL": gateway.url,
        "TOKEN_FILE": f"{SECRETS}/{TOKEN}",
        **{key: it.target for key, it in folders.items() if it},
    }
    if gateway.origin:
        own["ORIGIN"] = gateway.origin
    settings = user_settings | {f"FEMTOSTREAM_{key}": it for key, it in own.items()}
    settings["XDG_CACHE_HOME"] = SCRATCH  # for the test video
    return Group(
        f"gateway-{number}",
        "user",
        ["node", "user", "--gateway"],
        settings,
        _GATEWAY_MIB,
        ids=[gateway.user],
        media=list(dict.fromkeys(filter(None, folders.values()))),
        gateway=gateway,
    )


def _mounted(kind: str, name: str) -> str:
    return f"{CONFIG}/inputs/{kind}.py:{parts[1]}" if (parts := split_file_name(name)) else name
