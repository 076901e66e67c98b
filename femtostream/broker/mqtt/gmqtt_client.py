"""A connection by gmqtt, with a short way for published messages. It has no WebSockets."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import cast

import gmqtt
from gmqtt.mqtt.constants import MQTTv311

from femtostream.broker.mqtt import client
from femtostream.broker.mqtt.address import Address
from femtostream.broker.mqtt.packets import Shortcut, publish_packet

logging.getLogger("gmqtt").setLevel(logging.CRITICAL)  # what it would log, this module raises


class _Client(gmqtt.Client):  # type: ignore[misc]
    """gmqtt logs in, subscribes and keeps the session alive.

    The names used here are protected, which is why its minor version is pinned.
    """

    @property
    def transport(self) -> asyncio.Transport | None:
        return self._connection._transport if self._connection else None

    def note_life(self) -> None:
        """Or it would hang up on a busy broker, whose answer to a ping waits behind messages."""
        self._connection._last_data_in = monotonic()

    async def reconnect(self, delay: bool = False) -> None:
        """A lost connection is the caller's to handle."""


class GmqttConnection(client.Connection):
    _transport: asyncio.Transport

    def __init__(self, address: Address, on_message: Callable[[str, bytes], None]) -> None:
        super().__init__(address, on_message)
        self._held: list[bytes] = []
        self._in_burst = False
        self._client = _Client(self._id)
        if address.login.username:
            self._client.set_auth_credentials(address.login.username, address.login.password)
        self._client.on_subscribe = lambda _, number, codes, *__: self._confirm(number, codes)
        self._client.on_disconnect = lambda *_: self._lose()

    async def open(self, timeout_seconds: float) -> None:
        login = self._client.connect(
            self._address.host,
            self._address.port,
            ssl=self._address.tls_context(),
            keepalive=client.KEEPALIVE_SECONDS,
            version=MQTTv311,
        )
        error = await self._log_in(login, timeout_seconds)
        if isinstance(error, gmqtt.MQTTConnectError):
            raise self._login_error(error.message.rpartition(": ")[2])
        transport = self._client.transport
        if error or not transport or transport.is_closing():
            raise self._open_error(error)
        self._transport = transport
        library = cast("asyncio.Protocol", transport.get_protocol())
        transport.set_protocol(Shortcut(library, self._received))

    async def close(self) -> None:
        self._flush()
        try:
            with suppress(TimeoutError, OSError):
                await asyncio.wait_for(self._client.disconnect(), client.CLOSE_SECONDS)
        finally:
            if transport := self._client.transport:
                transport.abort()  # what a frozen broker has not taken would keep it open

    def publish(self, topic: str, payload: bytes) -> None:
        """It goes out in one write with all answers to a burst, or all of this turn of the loop."""
        if not self._held and not self._in_burst:
            asyncio.get_running_loop().call_soon(self._flush)
        self._held.append(publish_packet(topic, payload))

    def _flush(self) -> None:
        if self._held and not self._unconfirmed:
            held, self._held = self._held, []
            if not self._transport.is_closing():
                self._transport.write(b"".join(held))

    def _subscribe(self, filters: list[str]) -> int:
        number: int = self._client.subscribe([gmqtt.Subscription(it) for it in filters])
        return number

    def _unsubscribe(self, filters: list[str]) -> None:
        self._client.unsubscribe(filters)

    def _received(self, burst: list[tuple[str, bytes]]) -> None:
        if self._ended.done():
            return
        self._in_burst = True
        try:
            for topic, payload in burst:
                self._on_message(topic, payload)
        except Exception as error:  # which the event loop would only log
            self._end(error)
        self._in_burst = False
        self._flush()
        self._client.note_life()
