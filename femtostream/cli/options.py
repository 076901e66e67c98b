"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from femtostream.scenario.schema import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, experiment-1 or experiment-2.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in policy.v=30."),
]
SeedOption = Annotated[int | None, typer.Option(metavar="N", help="Replace the seed.")]
PolicyOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME[,KEY=VALUE]...",
        help="Replace the policy: a built-in name or file.py:Class, with any settings.",
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run's folder; by default a new one under runs/."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace what DIR holds.")]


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
        "CLOCK", "lockstep|realtime", "Wait for every node in each slot, or for none."
    ),
]
SpeedOption = Annotated[
    float | None,
    from_environment("SPEED", "X", "Run at X times real time; in lockstep, at most."),
]
BrokerUrl = Annotated[
    str, from_environment("BROKER", "URL", "mqtt://HOST:PORT, or mqtts://, ws:// or wss://.")
]
MqttClient = Annotated[
    str | None,
    typer.Option(
        metavar="aiomqtt|gmqtt",
        help="The client library; by default FEMTOSTREAM_MQTT_CLIENT, or else aiomqtt for a URL.",
    ),
]
RunId = Annotated[str, from_environment("RUN_ID", "ID", "The same for all programs of a run.")]
Username = Annotated[str | None, from_environment("USERNAME", "NAME", "The broker account.")]
PasswordFile = Annotated[
    str | None, from_environment("PASSWORD_FILE", "FILE", "Or set FEMTOSTREAM_PASSWORD.")
]
CaFile = Annotated[str | None, from_environment("CA_FILE", "PEM", "The broker's authority.")]
CertFile = Annotated[str | None, from_environment("CERT_FILE", "PEM", "A client certificate.")]
Token = Annotated[
    str | None,
    from_environment("TOKEN", "TEXT", "Needed for a dashboard or a gateway off loopback."),
]
AllowHosts = Annotated[
    list[str] | None,
    typer.Option("--allow-host", metavar="NAME", help="A further host name of the dashboard."),
]
KeyFile = Annotated[str | None, from_environment("KEY_FILE", "PEM", "Its key.")]


def load(
    scenario: str, settings: list[str] | None, seed: int | None = None, policy: str | None = None
) -> "Scenario":
    from femtostream.scenario.loader import load_scenario
    from femtostream.scenario.overrides import parse_overrides

    flags = {key: it for key, it in (("seed", seed), ("policy.name", policy)) if it is not None}
    return load_scenario(scenario, flags | parse_overrides(settings or []))
