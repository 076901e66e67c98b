"""Open a connection with the library that an address names. Neither is imported before that."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from femtostream.broker.mqtt.address import Address, BrokerRefusalError, ClientName
from femtostream.broker.mqtt.client import Connection, HandshakeError
from femtostream.broker.mqtt.diagnosis import diagnose

# Hundreds of nodes may connect at once, and a broker in Python answers them one by one.
OPEN_SECONDS = 60.0


def load_client(name: ClientName) -> type[Connection]:
    if name == "gmqtt":
        from femtostream.broker.mqtt.gmqtt_client import GmqttConnection

        return GmqttConnection
    from femtostream.broker.mqtt.aiomqtt_client import AiomqttConnection

    return AiomqttConnection


@asynccontextmanager
async def connect(
    address: Address,
    on_message: Callable[[str, bytes], None],
    timeout_seconds: float = OPEN_SECONDS,
    explain: bool = True,
) -> AsyncIterator[Connection]:
    """Open a connection that calls `on_message(topic, payload)` for whatever arrives.

    With `explain`, a few more connections look for the cause of a failed handshake.
    """
    connection = load_client(address.client)(address, on_message)
    try:
        try:
            await connection.open(timeout_seconds)
        except HandshakeError:
            if explain and (cause := await asyncio.to_thread(diagnose, address)):
                raise BrokerRefusalError(f"cannot use the broker at {address}: {cause}") from None
            raise
        yield connection
    finally:
        await connection.close()


async def probe(address: Address) -> None:
    """Raise `BrokerError` unless a broker at `address` accepts a connection."""
    async with connect(address, lambda topic, payload: None, timeout_seconds=5):
        pass
