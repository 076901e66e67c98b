"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from femtostream.scenario.schema import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="The network to emulate: a TOML file (`femtostream init` writes one), or the "
        "built-in experiment-1 (64 helpers, 320 users) or experiment-2 (4 helpers, 20 users).",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override one key of the scenario, as in policy.v=30. Can be repeated.",
    ),
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", help="The random seed; by default the scenario's.")
]
PolicyOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME[,KEY=VALUE]...",
        help="The policy that picks each chunk's quality level and helper; by default the "
        "scenario's. A built-in name such as dpp or bola, or file.py:Class, with any "
        "settings, as in dpp,v=30.",
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder for the results; by default a new one under runs/."
    ),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Overwrite earlier output in the --out folder.")
]


class Clock(StrEnum):
    LOCKSTEP = "lockstep"
    REALTIME = "realtime"


def from_environment(name: str, metavar: str | None, text: str, *flags: str, **more: Any) -> Any:
    """An option that `FEMTOSTREAM_<name>` can set too."""
    variable = f"FEMTOSTREAM_{name}"
    return typer.Option(
        *flags, metavar=metavar, help=text, envvar=variable, case_sensitive=False, **more
    )


ClockOption = Annotated[
    Clock,
    from_environment(
        "CLOCK",
        "lockstep|realtime",
        "lockstep waits for every node in each slot (time step), so a run repeats exactly. "
        "realtime follows the wall clock and waits for no node.",
    ),
]
SpeedOption = Annotated[
    float | None,
    from_environment(
        "SPEED",
        "X",
        "Emulated seconds per real second. With --clock realtime the default is 1. In lockstep "
        "this is an upper limit, and by default there is none.",
    ),
]
BrokerUrl = Annotated[
    str,
    from_environment(
        "BROKER",
        "URL",
        "The MQTT broker: mqtt://HOST:PORT, or the same with mqtts://, ws:// or wss://.",
    ),
]
MqttClient = Annotated[
    str | None,
    typer.Option(
        metavar="aiomqtt|gmqtt",
        help="The MQTT client library. By default FEMTOSTREAM_MQTT_CLIENT, or else aiomqtt for a "
        "broker given by URL and gmqtt for one that femtostream starts.",
    ),
]
RunId = Annotated[
    str,
    from_environment(
        "RUN_ID", "ID", "The run's name on the broker. All programs of a run must use the same one."
    ),
]
Username = Annotated[
    str | None, from_environment("USERNAME", "NAME", "The user name for the broker.")
]
PasswordFile = Annotated[
    str | None,
    from_environment(
        "PASSWORD_FILE",
        "FILE",
        "A file with the password for the broker. Or put the password in FEMTOSTREAM_PASSWORD.",
    ),
]
CaFile = Annotated[
    str | None,
    from_environment(
        "CA_FILE", "PEM", "The CA certificate to check the broker against; by default the system's."
    ),
]
CertFile = Annotated[
    str | None,
    from_environment("CERT_FILE", "PEM", "A client certificate, for a broker that asks for one."),
]
Token = Annotated[
    str | None,
    from_environment(
        "TOKEN",
        "TEXT",
        "A secret of 16 to 200 characters that browsers and players must present. Required to "
        "listen on any address but loopback.",
    ),
]
AllowHosts = Annotated[
    list[str] | None,
    typer.Option(
        "--allow-host",
        metavar="NAME",
        help="Another host name under which browsers may reach the dashboard. Can be repeated.",
    ),
]
KeyFile = Annotated[
    str | None,
    from_environment("KEY_FILE", "PEM", "The private key of --cert-file, without a passphrase."),
]


def load(
    scenario: str, settings: list[str] | None, seed: int | None = None, policy: str | None = None
) -> "Scenario":
    from femtostream.scenario.loader import load_scenario
    from femtostream.scenario.overrides import parse_overrides

    flags = {key: it for key, it in (("seed", seed), ("policy.name", policy)) if it is not None}
    return load_scenario(scenario, flags | parse_overrides(settings or []))
