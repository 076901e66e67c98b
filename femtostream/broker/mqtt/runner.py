"""Bind participants to an MQTT broker, and keep them bound."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, cast, get_args

from femtostream.broker.bus import Outbox, Participant, ParticipantError, Router
from femtostream.broker.mqtt.address import Address, BrokerError, BrokerRefusalError
from femtostream.broker.mqtt.client import Connection, HandshakeError
from femtostream.broker.mqtt.connection import OPEN_SECONDS, connect
from femtostream.broker.mqtt.retries import Retries, Visit
from femtostream.broker.protocol import codec, topics
from femtostream.broker.protocol.messages import Message, Part, RollCall, Stop
from femtostream.broker.protocol.parts import PART_BYTES, Joiner, Negotiation, Splitter

_EXPLAIN_EVERY_SECONDS = 10.0
_NEGOTIATIONS = frozenset(get_args(Negotiation))
_FOR_THE_RUNNER = _NEGOTIATIONS | {Part}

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
        self.reach_seconds = inf
        """How long it may look for the broker before its first message."""
        self._participants = participants
        self._router = Router(participants)
        self._address = address
        self._run_id = run_id
        self._prefix = topics.run_prefix(run_id)
        self._connection: Connection | None = None
        self._finished = asyncio.Event()
        self._trouble = ""
        self._splitter, self._joiner = Splitter(run_id), Joiner()
        self._largest_bytes = 0
        """Of the payloads sent on this connection."""
        inboxes = [it for it in self._router.filters if it.startswith(topics.inbox(""))]
        self._nodes = {it.removeprefix(topics.inbox("")) for it in inboxes}
        self._vain_calls = 0
        """Roll calls that name all of its nodes as missing."""

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self, patience_seconds: float = inf, quiet_is_fine: bool = False) -> None:
        """Run until every participant has finished.

        From the first message on, it gives up when for `patience_seconds` there has been no
        message, or with `quiet_is_fine` no connection. It also gives up on a broker that keeps
        hanging up.
        """
        await first_of(
            self._finished.wait(),
            self._stay_connected(patience_seconds),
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
            if type(message) in _NEGOTIATIONS:
                message = self._splitter.stamp(cast("Negotiation", message))
            payload = codec.encode(self._run_id, message)
            if len(payload) > self._largest_bytes or len(payload) > PART_BYTES:
                self._send_large(connection, topic, payload)
                continue
            traffic.sent += 1
            traffic.sent_bytes += len(payload)
            connection.publish(prefix + topic, payload)
        if self._router.finished:
            self._finished.set()

    def deliver(self, participant: Participant, message: Message) -> None:
        """Hand one participant a message that does not come from the broker."""
        self.send(self._router.deliver("", message, [participant]))

    def _send_large(self, connection: Connection, topic: str, payload: bytes) -> None:
        for part in self._splitter.split(topic, payload):
            self._largest_bytes = max(self._largest_bytes, len(part))
            self.traffic.sent += 1
            self.traffic.sent_bytes += len(part)
            connection.publish(self._prefix + topic, part)

    async def _stay_connected(self, patience_seconds: float) -> None:
        retries, connections = Retries(self._address, patience_seconds), 0
        lost_at = explain_at = monotonic()
        while True:
            connection, began_at, slots = None, monotonic(), self._slots()
            explain, seconds = began_at >= explain_at, min(OPEN_SECONDS, self.reach_seconds)
            try:
                async with connect(self._address, self._on_message, seconds, explain) as connection:
                    self.traffic.reconnections, connections = connections, connections + 1
                    began_at, self._trouble, self._largest_bytes = monotonic(), "", 0
                    _log.info("connected to %s with %s", self._address, self._address.client)
                    await self._serve(connection)
            except BrokerRefusalError:
                raise
            except BrokerError as error:
                if connection:
                    lost_at, moved = monotonic(), self._slots() != slots
                    facts = moved, connection.has_subscribed, self._largest_bytes
                    retries.note_loss(Visit(began_at, lost_at, *facts), error)
                elif monotonic() - lost_at >= self.reach_seconds and not self.traffic.received:
                    raise
                else:
                    retries.note_failed_attempt()
                if explain and isinstance(error, HandshakeError):
                    explain_at = monotonic() + _EXPLAIN_EVERY_SECONDS
                if str(error) != self._trouble:
                    _log.warning("%s; trying again", error)
                self._trouble = str(error)
            await asyncio.sleep(retries.delay_seconds())

    def _slots(self) -> list[int | None]:
        """How far those participants have come that count slots."""
        return [getattr(it, "slot", None) for it in self._participants]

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
        seen, vain_calls, content_at = 0, 0, monotonic()
        while True:
            await asyncio.sleep(min(seconds / 4, 5))
            heard = self.traffic.received - self._vain_calls
            if heard != seen or not self.traffic.received or (quiet_is_fine and self.connected):
                seen, vain_calls, content_at = heard, self._vain_calls, monotonic()
            elif monotonic() - content_at >= seconds:
                if self._trouble:
                    raise BrokerError(self._trouble)
                if self._vain_calls - vain_calls > 1:
                    raise ParticipantError(
                        "the emulator is calling for nodes, but has not answered this one for "
                        f"{seconds:g} s. Check the node's role, and that the broker's access "
                        "rules and message size limit let the node's hello message and the "
                        "emulator's setup message through"
                    )
                raise ParticipantError(
                    f"no message from the emulator for {seconds:g} s; check that it is running, "
                    "with the same broker and run id"
                )

    def _on_message(self, topic: str, payload: bytes) -> None:
        topic, traffic = topic.removeprefix(self._prefix), self.traffic
        try:
            limit = _limit_bytes(topic) if len(payload) > codec.MAX_BYTES else codec.MAX_BYTES
            message = codec.decode(self._run_id, payload, limit)
            if type(message) is Part:
                message = self._join(topic, message)
            if not topics.may_carry(topic, message) and type(message) is not Part:
                raise codec.WireError(
                    "sender",
                    f"its sender may not publish a {type(message).__name__} message on this topic",
                )
        except codec.WireError as error:
            traffic.dropped[error.reason] += 1
            if (count := traffic.dropped[error.reason]).bit_count() == 1:  # ever more rarely
                _log.warning("dropped a message on %r (%d so far): %r", topic, count, str(error))
            return
        traffic.received += 1
        traffic.received_bytes += len(payload)
        if type(message) in _FOR_THE_RUNNER:
            if type(message) is Part:
                return
            self._overhear(cast("Negotiation", message))
        outbox = self._router.deliver(topic, message)
        if outbox or self._router.resubscribed or type(message) is Stop:
            self.send(outbox)

    def _join(self, topic: str, part: Part) -> Message:
        """The message that it completes, or else the part."""
        if not (whole := self._joiner.add(topic, part, _limit_bytes(topic))):
            return part
        if type(message := codec.decode(self._run_id, whole, len(whole))) is Part:
            raise codec.WireError(
                "malformed", "its parts reassemble into another part, not into a whole message"
            )
        return message

    def _overhear(self, message: Negotiation) -> None:
        self._splitter.hear(message)
        if type(message) is RollCall and self._nodes and self._nodes.issubset(message.missing):
            self._vain_calls += 1


def _limit_bytes(topic: str) -> int:
    return codec.MAX_SETUP_BYTES if topic.startswith(topics.EMULATOR) else codec.MAX_BYTES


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
