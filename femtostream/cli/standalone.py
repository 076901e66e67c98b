"""`femtostream node` and `femtostream emulator`. Each option can come from the environment."""

import logging
import re
from collections.abc import Coroutine
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from femtostream.cli.options import (
    BrokerUrl,
    CaFile,
    CertFile,
    Clock,
    ClockOption,
    KeyFile,
    MqttClient,
    PasswordFile,
    RunId,
    SeedOption,
    SetOption,
    SpeedOption,
    Token,
    Username,
    from_environment,
    load,
)
from femtostream.errors import InputError, RunError

_log = logging.getLogger(__name__)


class Role(StrEnum):
    USER = "user"
    HELPER = "helper"
    CONTROLLER = "controller"


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


HttpHost = Annotated[
    str, from_environment("HTTP_HOST", "HOST", "The address that --http-port listens on.")
]
HttpPort = Annotated[
    int | None,
    from_environment(
        "HTTP_PORT",
        "PORT",
        "Serve /healthz, /readyz and Prometheus /metrics on this port; by default they are not "
        "served.",
        min=0,
        max=65535,
    ),
]
Log = Annotated[
    LogFormat,
    from_environment("LOG_FORMAT", "text|json", "Log plain text, or one JSON object a line."),
]
Timeout = Annotated[
    float,
    from_environment(
        "TIMEOUT",
        "SECONDS",
        "Give up when the emulator, or a node that it waits for, has been silent for this many "
        "seconds.",
    ),
]


def node(
    role: Annotated[
        Role,
        typer.Argument(
            metavar="user|helper|controller",
            case_sensitive=False,
            help="A user watches video, and a helper (a small cell) sends it. The controller "
            "pairs them, and exists only if policy.phy is unique-association.",
        ),
    ],
    ids: Annotated[
        list[str] | None,
        from_environment(
            "ID",
            "ID[,ID]...",
            "The id that the node has in the scenario, or several ids to run in this process. A "
            "controller needs none.",
            "--id",
        ),
    ] = None,
    broker: BrokerUrl = "mqtt://127.0.0.1",
    run_id: RunId = "default",
    shards: Annotated[
        int,
        from_environment(
            "SHARDS",
            "N",
            "Split the --id list into N shards (groups), and run only the one that --shard names.",
            min=1,
        ),
    ] = 1,
    shard: Annotated[
        int,
        from_environment(
            "SHARD", "I", "The shard to run, from 0: every N-th id, starting with the I-th.", min=0
        ),
    ] = 0,
    policy: Annotated[
        str | None,
        from_environment(
            "POLICY",
            "NAME",
            "Load this policy, such as file.py:Class, if the scenario uses one that is not built "
            "in.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        from_environment(
            "SCHEDULER",
            "NAME",
            "Load this scheduler, if the scenario uses one that is not built in. A scheduler "
            "divides a helper's airtime among its users.",
        ),
    ] = None,
    packages: Annotated[
        list[Path] | None,
        from_environment(
            "PACKAGE",
            "DIR",
            "For a helper: serve real video from this media package, which `femtostream encode "
            "--package` writes. Can be repeated.",
            "--package",
        ),
    ] = None,
    real_bytes: Annotated[
        bool,
        from_environment(
            "REAL_BYTES",
            None,
            "For a user: download each chunk's real video over HTTP, instead of only counting its "
            "bits.",
            "--real-bytes",
        ),
    ] = False,
    save: Annotated[
        Path | None,
        from_environment(
            "SAVE", "DIR", "For a user: as --real-bytes, and save the video in this folder."
        ),
    ] = None,
    gateway: Annotated[
        bool,
        from_environment(
            "GATEWAY",
            None,
            "For a user: be a gateway, an HTTP server through which a real player streams over "
            "this user's emulated links.",
            "--gateway",
        ),
    ] = False,
    folder: Annotated[
        Path | None,
        from_environment(
            "FOLDER",
            "DIR",
            "For a gateway: the DASH or HLS folder to serve; by default a test video.",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        from_environment(
            "ORIGIN",
            "URL",
            "For a gateway: act as a proxy for this HTTP server, instead of serving --folder.",
        ),
    ] = None,
    players: Annotated[
        Path | None,
        from_environment(
            "PLAYERS",
            "DIR",
            "For a gateway: a node_modules folder with dash.js, hls.js or Shaka Player. Each of "
            "them gets a web page.",
        ),
    ] = None,
    token: Token = None,
    token_file: Annotated[
        Path | None,
        from_environment(
            "TOKEN_FILE", "FILE", "Read the token from this file, instead of --token."
        ),
    ] = None,
    media_host: Annotated[
        str, from_environment("MEDIA_HOST", "HOST", "The address on which this node serves video.")
    ] = "127.0.0.1",
    media_port: Annotated[
        int,
        from_environment(
            "MEDIA_PORT",
            "PORT",
            "The port on which this node serves video; 0 picks a free one.",
            min=0,
            max=65535,
        ),
    ] = 0,
    media_url: Annotated[
        str | None,
        from_environment(
            "MEDIA_URL",
            "URL",
            "The URL at which others reach this node's video, if it is not "
            "http://MEDIA_HOST:MEDIA_PORT.",
        ),
    ] = None,
    fail_on_signal: Annotated[
        bool,
        from_environment(
            "FAIL_ON_SIGNAL",
            None,
            "Exit with status 1 on SIGTERM, so that a Kubernetes Job replaces an evicted pod.",
            "--fail-on-signal",
        ),
    ] = False,
    timeout: Timeout = 60,
    mqtt_client: MqttClient = None,
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    http_host: HttpHost = "127.0.0.1",
    http_port: HttpPort = None,
    log_format: Log = LogFormat.TEXT,
) -> None:
    """Run users, helpers or the controller as a separate program.

    The node joins a run of `femtostream emulator` through an MQTT broker, and gets its settings
    from there.

    Example: femtostream node user --id u00,u01 --broker mqtt://127.0.0.1:1883
    """
    from femtostream.engines.credentials import broker_address
    from femtostream.engines.mqtt_client import with_client
    from femtostream.engines.node_host import NodeHost, RealBytes
    from femtostream.engines.standalone.node_service import serve_nodes
    from femtostream.engines.standalone.service import Service, check_id

    names = [check_id("--id", it) for text in ids or [] for it in re.findall(r"[^,\s]+", text)]
    names = [role.value] if role is Role.CONTROLLER else list(dict.fromkeys(names))
    if shard >= shards or not (names := names[shard::shards]):
        raise InputError(
            "--id: give the id of at least one node, as in --id u00"
            if shards == 1 and not shard
            else f"--shard: {shard} of {shards} has no node; shards count from 0, and each needs "
            "at least one id from --id"
        )
    address = broker_address(broker, username, password_file, ca_file, cert_file, key_file)
    service = Service(with_client(address, mqtt_client), run_id, timeout, http_host, http_port)
    if media_url and not re.fullmatch(r"https?://[!-~]{1,400}", media_url):
        raise InputError(f"--media-url: {media_url!r} is not of the form http://HOST:PORT")
    code = [(kind, it) for kind, it in (("policy", policy), ("scheduler", scheduler)) if it]
    fetching = names if real_bytes or save else ()
    is_gateway = gateway or folder or origin
    if token_file and (is_gateway or (fetching and role is Role.USER)):
        from femtostream.formats.textfile import read_text

        token = read_text(token_file, max_megabytes=1).strip()
    library = [str(it) for it in packages or ()]
    real = RealBytes(library, fetching, save, media_host, media_port, media_url, token)
    sites = {}
    if is_gateway:
        from femtostream.engines.gateways import checked_site
        from femtostream.gateway.site import Site
        from femtostream.scenario.sections import check_origin

        if role is not Role.USER or len(names) > 1 or (folder and origin):
            raise InputError(
                "--gateway: needs the role `user` and a single --id, and takes --folder or "
                "--origin but not both"
            )
        try:
            origin = origin and check_origin(origin)
        except ValueError as error:
            raise InputError(f"--origin: {error}") from None
        served, pages = (str(it) if it else None for it in (folder, players))
        site = Site(served, origin, media_host, media_port, token, pages, media_url)
        sites[names[0]] = checked_site(site)
    host = NodeHost([(role.value, name) for name in names], code, real, sites)
    title = host.nodes[0].name + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    _serve(title, log_format, serve_nodes(service, host, fail_on_signal))


def emulator(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            envvar="FEMTOSTREAM_SCENARIO",
            help="The network to emulate: a TOML file, or the built-in experiment-1 or "
            "experiment-2.",
        ),
    ],
    broker: BrokerUrl = "mqtt://127.0.0.1",
    run_id: RunId = "default",
    out: Annotated[
        Path | None,
        from_environment(
            "OUT", "DIR", "The folder for the results; by default a new one under runs/."
        ),
    ] = None,
    seed: SeedOption = None,
    policy: Annotated[
        str | None,
        from_environment(
            "POLICY",
            "NAME",
            "The policy that picks each chunk's quality level and helper; by default the "
            "scenario's.",
        ),
    ] = None,
    settings: SetOption = None,
    clock: ClockOption = Clock.LOCKSTEP,
    speed: SpeedOption = None,
    timeout: Timeout = 60,
    force: Annotated[
        bool,
        from_environment("FORCE", None, "Overwrite an earlier run in the --out folder.", "--force"),
    ] = False,
    stay: Annotated[
        bool,
        from_environment(
            "STAY",
            None,
            "After the run, wait for SIGTERM, so that the results can be copied out of the "
            "container.",
            "--stay",
        ),
    ] = False,
    mqtt_client: MqttClient = None,
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    http_host: HttpHost = "127.0.0.1",
    http_port: HttpPort = None,
    log_format: Log = LogFormat.TEXT,
) -> None:
    """Run only the emulator, for nodes that are started separately.

    The emulator keeps the clock, sets the link rates and writes the results. It starts the run once
    all the scenario's nodes have joined through the MQTT broker: see `femtostream node`.

    Example: femtostream emulator experiment-2 --broker mqtt://127.0.0.1:1883 --out runs/deployed
    """
    from femtostream.engines.credentials import broker_address
    from femtostream.engines.lifecycle import Run
    from femtostream.engines.mqtt_client import with_client
    from femtostream.engines.standalone.emulator_service import serve_emulator
    from femtostream.engines.standalone.service import Service

    address = broker_address(broker, username, password_file, ca_file, cert_file, key_file)
    service = Service(with_client(address, mqtt_client), run_id, timeout, http_host, http_port)
    run = Run(load(scenario, settings, seed, policy), "mqtt", clock.value, speed, timeout)
    _serve("emulator", log_format, serve_emulator(service, run, out, force, stay))


def _serve(title: str, log_format: LogFormat, main: Coroutine[Any, Any, None]) -> None:
    """From here on even the last words are a line of the log."""
    import uvloop

    from femtostream.broker.bus import ParticipantError
    from femtostream.broker.mqtt.address import BrokerError
    from femtostream.engines.standalone.logs import start_logging

    start_logging(title, as_json=log_format is LogFormat.JSON)
    try:
        uvloop.run(main)
    except (BrokerError, InputError, ParticipantError, RunError) as error:
        in_code = isinstance(error, ParticipantError) and error.__cause__
        _log.error("%s", error, exc_info=in_code or None)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
