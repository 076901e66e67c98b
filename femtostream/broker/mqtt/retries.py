"""How long to wait before connecting again, and when to give up on a broker that hangs up."""

import random
from typing import NamedTuple

from femtostream.broker.mqtt.address import Address, BrokerError, BrokerRefusalError
from femtostream.broker.mqtt.client import SubscriptionError
from femtostream.broker.protocol.parts import PART_BYTES

MAX_HANG_UPS = 6

_FIRST_DELAY_SECONDS = 0.05
_LAST_DELAY_SECONDS = 2.0
_STEADY_SECONDS = 10.0  # two roll calls at their rarest
_SUSPECT_BYTES = 1000


class Visit(NamedTuple):
    """A connection that got past the login and was lost."""

    began_at: float
    ended_at: float
    made_progress: bool
    has_subscribed: bool
    largest_bytes: int


class Retries:
    """A connection is no success in itself: it must last, or the run must move on during it."""

    def __init__(self, address: Address, patience_seconds: float) -> None:
        self._address = address
        self._patience_seconds = patience_seconds
        self._failed_attempts = self._short_visits = 0
        self._fruitless: list[Visit] = []
        self._in_a_row = 0
        """How many of those came with no sign that the broker was down in between."""

    def delay_seconds(self) -> float:
        doublings = min(self._failed_attempts + self._short_visits - 1, 10)
        longest_seconds = min(_FIRST_DELAY_SECONDS * 2.0**doublings, _LAST_DELAY_SECONDS)
        return longest_seconds * random.uniform(0.5, 1)

    def note_failed_attempt(self) -> None:
        self._failed_attempts += 1
        self._in_a_row = 0

    def note_loss(self, visit: Visit, error: BrokerError) -> None:
        """Raise `BrokerRefusalError` if it has happened too often, or for too long."""
        self._failed_attempts, self._short_visits = 0, self._short_visits + 1
        is_steady = visit.ended_at - visit.began_at >= _STEADY_SECONDS and visit.has_subscribed
        if is_steady:
            self._short_visits = 1
        if is_steady or visit.made_progress:
            self._fruitless, self._in_a_row = [], 0
        self._fruitless.append(visit)
        self._in_a_row += 1
        seconds = visit.ended_at - self._fruitless[0].ended_at
        is_late = len(self._fruitless) > 2 and seconds >= self._patience_seconds
        if is_late or self._in_a_row >= MAX_HANG_UPS:
            raise BrokerRefusalError(self._verdict(error, seconds))

    def _verdict(self, error: BrokerError, seconds: float) -> str:
        if isinstance(error, SubscriptionError):
            return f"{error}; let this account subscribe to it in the broker's access rules"
        return (
            f"the broker at {self._address} hung up {len(self._fruitless)} times in "
            f"{seconds:.1f} s, {self._likely_cause()}. The broker's log has the reason"
        )

    def _likely_cause(self) -> str:
        visits = self._fruitless[1:]  # the first may have ended for another reason
        if not any(it.has_subscribed for it in visits):
            return (
                "before it confirmed a subscription. Its access rules may forbid this run's topics"
            )
        if (size_bytes := min(it.largest_bytes for it in visits)) >= _SUSPECT_BYTES:
            is_whole = size_bytes > PART_BYTES + _SUSPECT_BYTES
            reason = (
                " (not split up, because a program in this run cannot reassemble split messages)"
                * is_whole
            )
            return (
                f"each time after a message of {size_bytes:,} bytes{reason}. That is most likely "
                "over its packet limit: raise its max_packet_size"
            )
        return (
            "and the run made no progress. Either the broker gives another client the same client "
            "id (as with use_username_as_clientid), or its access rules or quotas forbid what was "
            "published"
        )
