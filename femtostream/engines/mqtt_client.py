"""Which MQTT client library a program uses."""

import os
from dataclasses import replace

from femtostream.broker.mqtt.address import CLIENTS, Address, ClientName
from femtostream.errors import InputError, suggestion


def choose_client(name: str | None, private_broker: bool) -> ClientName:
    """Without a `name` it is `FEMTOSTREAM_MQTT_CLIENT`, or else `auto`."""
    name = (name or os.environ.get("FEMTOSTREAM_MQTT_CLIENT") or "auto").lower()
    if name == "auto":
        return "gmqtt" if private_broker else "aiomqtt"
    for client in CLIENTS:
        if name == client:
            return client
    advice = suggestion(name, ("auto", *CLIENTS))
    raise InputError(f"--mqtt-client: unknown value {name[:80]!r}; {advice}")


def with_client(address: Address, name: str | None) -> Address:
    """For a broker that was given by its URL."""
    client = choose_client(name, private_broker=False)
    if client == "gmqtt" and address.websocket_path:
        raise InputError(f"--mqtt-client: gmqtt has no WebSockets; use aiomqtt for {address}")
    return replace(address, client=client)
