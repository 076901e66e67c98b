"""Bind participants to an MQTT broker, and keep them bound."""

import asyncio
import logging
import random
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any

from femtostream.broker.bus import Outbox, Participant, ParticipantError, Router
from femtostream.broker.mqtt.address import Address, BrokerError, BrokerRefusalError
from femtostream.broker.mqtt.client import Connection
from femtostream.broker.mqtt.connection import connect
from femtostream.broker.protocol import codec, topics
from femtostream.broker.protocol.messages import Message, Stop

_FIRST_RETRY_SECONDS = 0.05
_LAST_RETRY_SECONDS = 2.0

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # quiet in a program that has not set logging up


@dataclass(slots=True)
class Traffic:
    received: int = 0
    received_bytes: int = 0
    sent: int = 0
    sent_bytes: int = 0
    reconnections: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    def totals(self) -> dict[str, float]:
        return {
            "received": self.received,
            "received_bytes": self.received_bytes,
            "sent": self.sent,
            "sent_bytes": self.sent_bytes,
            "reconnections": self.reconnections,
            "dropped": self.dropped.total(),
        }


class Runner:
    """One connection for all the participants of a process.

    A message is handled in the client's own callback: no queue, task or future stands between.
    While there is no connection, what they send is lost.
    """

    def __init__(
        self,
        participants: Sequence[Participant],
        address: Address,
        run_id: str,
        farewell: Callable[[], Outbox] = list,
    ) -> None:
        """What `farewell` gives is published last, however it ends."""
        self._farewell = farewell
        self.traffic = Traffic()
        self._router = Router(participants)
        self._address = address
        self._run_id = run_id
        self._prefix = topics.run_prefix(run_id)
        self._connection: Connection | None = None
        self._finished = asyncio.Event()
        self._trouble = ""

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self, patience_seconds: float = inf, quiet_is_fine: bool = False) -> None:
        """Run until every participant has finished.

        From the first message on, it gives up when for `patience_seconds` there has been no
        message, or with `quiet_is_fine` no connection.
        """
        await first_of(
            self._finished.wait(),
            self._stay_connected(),
            self._lose_patience(patience_seconds, quiet_is_fine),
        )

    def send(self, outbox: Outbox) -> None:
        """Publish, after any change that the participants have made to their subscriptions."""
        connection, prefix, traffic = self._connection, self._prefix, self.traffic
        if connection is None:
            return
        if self._router.resubscribed:
            gained, lost = self._router.take_subscription_changes()
            if gained:
                connection.subscribe([prefix + pattern for pattern in gained])
            if lost:
                connection.unsubscribe([prefix + pattern for pattern in lost])
        for topic, message in outbox:
            payload = codec.encode(self._run_id, message)
            traffic.sent += 1
            traffic.sent_bytes += len(payload)
            connection.publish(prefix + topic, payload)
        if self._router.finished:
            self._finished.set()

    def deliver(self, participant: Participant, message: Message) -> None:
        """Hand one participant a message that does not come from the broker."""
        self.send(self._router.deliver("", message, [participant]))

    async def _stay_connected(self) -> None:
        delay_seconds, connections = _FIRST_RETRY_SECONDS, 0
        while True:
            try:
                async with connect(self._address, self._on_message) as connection:
                    self.traffic.reconnections, connections = connections, connections + 1
                    delay_seconds, self._trouble = _FIRST_RETRY_SECONDS, ""
                    _log.info("connected to %s", self._address)
                    await self._serve(connection)
            except BrokerRefusalError:
                raise
            except BrokerError as error:
                if str(error) != self._trouble:
                    _log.warning("%s; trying again", error)
                self._trouble = str(error)
            await asyncio.sleep(delay_seconds * random.uniform(0.5, 1))
            delay_seconds = min(2 * delay_seconds, _LAST_RETRY_SECONDS)

    async def _serve(self, connection: Connection) -> None:
        self._router.take_subscription_changes()
        connection.subscribe([self._prefix + pattern for pattern in self._router.filters])
        self._connection = connection
        try:
            self.send(self._router.start())
            await connection.watch()
        except BrokerError:
            self._connection = None
            raise
        finally:
            self.send(self._farewell())
            self._connection = None

    async def _lose_patience(self, seconds: float, quiet_is_fine: bool) -> None:
        seen, content_at = 0, monotonic()
        while True:
            await asyncio.sleep(min(seconds / 4, 5))
            heard = self.traffic.received
            if heard != seen or not heard or (quiet_is_fine and self.connected):
                seen, content_at = heard, monotonic()
            elif monotonic() - content_at >= seconds:
                if self._trouble:
                    raise BrokerError(self._trouble)
                raise ParticipantError(f"no word from the emulator for {seconds:g} s")

    def _on_message(self, topic: str, payload: bytes) -> None:
        topic, traffic = topic.removeprefix(self._prefix), self.traffic
        try:
            large = len(payload) > codec.MAX_BYTES and topic.startswith(topics.EMULATOR)
            limit = codec.MAX_SETUP_BYTES if large else codec.MAX_BYTES
            message = codec.decode(self._run_id, payload, limit)
            if not topics.may_carry(topic, message):
                raise codec.WireError("sender", f"its sender has no {type(message).__name__} there")
        except codec.WireError as error:
            traffic.dropped[error.reason] += 1
            if (count := traffic.dropped[error.reason]).bit_count() == 1:  # ever more rarely
                _log.warning("dropped a message on %r (%d so far): %r", topic, count, str(error))
            return
        traffic.received += 1
        traffic.received_bytes += len(payload)
        outbox = self._router.deliver(topic, message)
        if outbox or self._router.resubscribed or type(message) is Stop:
            self.send(outbox)


async def first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run them until one ends, and raise what it raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
