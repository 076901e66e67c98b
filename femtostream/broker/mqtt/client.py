"""What a connection does, whichever library makes it. Everything is MQTT 3.1.1 at QoS 0."""

import asyncio
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Sequence
from ssl import SSLError
from typing import Any

from femtostream.broker.mqtt.address import Address, BrokerError, BrokerRefusalError

KEEPALIVE_SECONDS = 20
CLOSE_SECONDS = 2.0

_FILTERS_AT_ONCE = 1000  # at most 160 kB, so that no packet limit is in the way
_FAILURE = 0x80


class HandshakeError(BrokerError):
    """Something listens there, but it did not get as far as answering the login."""


class SubscriptionError(BrokerError):
    """The broker refused a subscription, or left it unanswered."""


class Connection(ABC):
    """Only `open`, `watch` and `close` wait for the network, so a callback can use the rest."""

    def __init__(self, address: Address, on_message: Callable[[str, bytes], None]) -> None:
        self.has_subscribed = False
        self._address = address
        self._on_message = on_message
        self._id = f"femtostream{secrets.token_hex(6)}"  # any broker takes 23 letters
        self._ended: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()
        self._unconfirmed: dict[int, Sequence[str]] = {}

    @abstractmethod
    async def open(self, timeout_seconds: float) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """It first sends what has been published, unless that takes too long."""

    @abstractmethod
    def publish(self, topic: str, payload: bytes) -> None:
        """It goes out in order, once every subscription asked for so far is in place."""

    def subscribe(self, filters: Sequence[str]) -> None:
        for batch in _batches(filters):
            self._unconfirmed[self._subscribe(batch)] = batch

    def unsubscribe(self, filters: Sequence[str]) -> None:
        for batch in _batches(filters):
            self._unsubscribe(batch)

    async def watch(self) -> None:
        """Wait until the connection is lost or `on_message` raises, and raise that."""
        while not self._ended.done():
            waiting = dict(self._unconfirmed)
            await asyncio.wait([self._ended], timeout=3 * KEEPALIVE_SECONDS)
            for number, filters in waiting.items():
                if self._unconfirmed.get(number) is filters:
                    self._fail_subscription("does not answer", filters[0])
        raise self._ended.result()

    @abstractmethod
    def _subscribe(self, filters: list[str]) -> int:
        """Return the number with which `_confirm` will be called."""

    @abstractmethod
    def _unsubscribe(self, filters: list[str]) -> None: ...

    @abstractmethod
    def _flush(self) -> None:
        """Send what has been held back, unless a subscription is still unconfirmed."""

    async def _log_in(
        self, login: Coroutine[Any, Any, object], timeout_seconds: float
    ) -> BaseException | None:
        """Return what the library raised, or what stands for a hang-up or a time-out."""
        opening = asyncio.create_task(login)
        waits: list[asyncio.Future[Any]] = [opening, self._ended]
        try:
            await asyncio.wait(waits, timeout=timeout_seconds, return_when=asyncio.FIRST_COMPLETED)
            if self._ended.done():  # a refusal comes together with the end of the connection
                await asyncio.wait([opening], timeout=0.05)
            if opening.done():
                return opening.exception()
            return ConnectionResetError() if self._ended.done() else TimeoutError()
        finally:
            opening.cancel()

    def _confirm(self, number: int, codes: Sequence[int]) -> None:
        for pattern, code in zip(self._unconfirmed.get(number, ()), codes, strict=False):
            if code >= _FAILURE:
                self._fail_subscription("refuses", pattern)
                return
        self._unconfirmed.pop(number, None)
        self.has_subscribed = True
        self._flush()

    def _fail_subscription(self, verb: str, pattern: str) -> None:
        text = f"the broker at {self._address} {verb} a subscription to {pattern}"
        self._end(SubscriptionError(text))

    def _end(self, error: Exception) -> None:
        if not self._ended.done():
            self._ended.set_result(error)

    def _lose(self) -> None:
        self._end(BrokerError(f"lost the connection to the broker at {self._address}"))

    def _login_error(self, cause: str) -> BrokerError:
        text = f"the broker at {self._address} turned the login down: {cause}"
        if "unavailable" in cause:
            return BrokerError(text)
        if "authori" in cause or "password" in cause:
            verb = "check" if self._address.login.username else "set"
            text += f"; {verb} FEMTOSTREAM_USERNAME and FEMTOSTREAM_PASSWORD"
        return BrokerRefusalError(text)

    def _open_error(self, error: BaseException | None) -> BrokerError:
        text = f"cannot reach the broker at {self._address}"
        if isinstance(error, ConnectionRefusedError):
            return BrokerError(f"{text}: connection refused")
        if isinstance(error, TimeoutError):
            return HandshakeError(f"{text}: it does not answer")
        if isinstance(error, SSLError) and error.reason and "EOF" not in error.reason:
            return HandshakeError(f"{text}: TLS failed ({error.reason.lower().replace('_', ' ')})")
        if isinstance(error, OSError) and not isinstance(error, ConnectionError | SSLError):
            return BrokerError(f"{text}: {error}")
        return HandshakeError(f"{text}: it hung up")


def _batches(filters: Sequence[str]) -> list[list[str]]:
    starts = range(0, len(filters), _FILTERS_AT_ONCE)
    return [list(filters[start : start + _FILTERS_AT_ONCE]) for start in starts]
