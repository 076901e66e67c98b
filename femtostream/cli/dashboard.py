"""`femtostream dashboard`."""

import signal
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from femtostream.cli.options import (
    AllowHosts,
    CaFile,
    CertFile,
    KeyFile,
    MqttClient,
    PasswordFile,
    RunId,
    Token,
    Username,
    from_environment,
)
from femtostream.errors import InputError


def dashboard(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The folder of a finished run to replay.")
    ] = None,
    broker: Annotated[
        str | None,
        from_environment(
            "BROKER", "URL", "Follow a live run on this MQTT broker, instead of replaying DIR."
        ),
    ] = None,
    run_id: RunId = "default",
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The port to listen on; 0 picks a free one."
        ),
    ] = 0,
    token: Token = None,
    allow_hosts: AllowHosts = None,
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    mqtt_client: MqttClient = None,
) -> None:
    """Replay a finished run in a browser, or watch and control a deployed one.

    Example: femtostream dashboard runs/baseline
    """
    from femtostream.broker.mqtt.address import BrokerError
    from femtostream.dashboard.server import Dashboard
    from femtostream.engines.credentials import broker_address
    from femtostream.engines.mqtt_client import with_client
    from femtostream.engines.standalone.service import check_id

    if not (folder or broker):
        raise InputError("name a run's folder to replay, or a --broker to follow a run on")
    with Dashboard(host, port, token, allow_hosts or ()) as board:
        following: Future[None] = Future()
        if folder:
            board.replay(folder)
        elif broker:
            address = broker_address(broker, username, password_file, ca_file, cert_file, key_file)
            address = with_client(address, mqtt_client)
            following = board.follow(address, check_id("--run-id", run_id))
        try:
            serve_until_stopped(f"Dashboard: {board.url}", following)
        except BrokerError as error:
            raise InputError(f"--broker: {error}") from None


def serve_until_stopped(announcement: str, job: Future[None]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        print(f"{announcement}\nPress Ctrl-C to stop it.", flush=True)
        job.result()
