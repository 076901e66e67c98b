"""A user node whose requests come from an outside player."""

import asyncio
from collections.abc import Callable, Mapping
from itertools import count

from msgspec.structs import replace

from femtostream.broker.bus import Outbox, ParticipantError
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import (
    Beacon,
    HttpAbort,
    HttpData,
    HttpRequest,
    Knock,
    Message,
    Report,
    RollCall,
    Setup,
    UserSetup,
)
from femtostream.gateway.assistance import Assistant
from femtostream.nodes.catalogue import Catalogue
from femtostream.nodes.policies.base import Neighbour
from femtostream.nodes.user.transfers import Transfers
from femtostream.nodes.user.user import User

_MAX_WAITING_EVENTS = 1000


class Allowance:
    """How much of one response has crossed the emulated link."""

    def __init__(self, transfer: int) -> None:
        self.transfer = transfer
        self.bytes = 0
        self.has_begun = self.is_done = self.is_lost = False
        self.changed = asyncio.Event()


class GatewayNode(User):
    """Events wait for the end of the slot in which they come. Its report then records them."""

    serves_http = True

    def __init__(self, user_id: str, policies: Catalogue) -> None:
        super().__init__(user_id, policies)
        self.assistant: Assistant | None = None
        self.is_ready = asyncio.Event()
        """Set once every node of the run has joined."""
        self.has_begun = asyncio.Event()
        self.send: Callable[[Outbox], None] = lambda outbox: None
        self._allowances: dict[int, Allowance] = {}
        self._numbers = count()
        self._has_knocked = False

    @property
    def is_available(self) -> bool:
        """False while it is switched off, or a paused run has let too much pile up."""
        is_off = bool(self._started) and not self._busy
        return not (is_off or self.finished or len(self._http) > _MAX_WAITING_EVENTS)

    def knock(self) -> None:
        """Have a run begin that waits for its first request."""
        if not self._has_knocked:
            self._has_knocked = True
            self.send(self._knock_again())

    def open(self, request: HttpRequest) -> Allowance:
        """It gives the request its number."""
        self.knock()
        allowance = Allowance(next(self._numbers))
        self._allowances[allowance.transfer] = allowance
        self._http.append(replace(request, transfer=allowance.transfer))
        return allowance

    def feed(
        self, allowance: Allowance, size_bytes: int, status: int, last: bool, note: str
    ) -> None:
        for place, it in enumerate(self._http):
            if type(it) is HttpData and it.transfer == allowance.transfer:
                self._http[place] = replace(it, size_bytes=it.size_bytes + size_bytes, last=last)
                return
        self._http.append(HttpData(allowance.transfer, size_bytes, status, last, note[:2000]))

    def close(self, allowance: Allowance, note: str = "") -> None:
        """Whatever it still has queued is taken back."""
        if self._allowances.pop(allowance.transfer, None):
            self._http.append(HttpAbort(allowance.transfer, note[:2000]))

    def receive(self, message: Message) -> Outbox:
        outbox = super().receive(message)
        if type(message) is RollCall and self.configured:
            if not message.missing:
                self.is_ready.set()
            outbox += self._knock_again()
        return outbox

    def _configure(self, setup: Setup) -> bool:
        if not (super()._configure(setup) and isinstance(setup, UserSetup)):
            return False
        if not (setup.gateway and setup.gateway.live):
            raise ParticipantError(
                f"{self.name} was started as a gateway, but the scenario does not make that user "
                "a live gateway"
            )
        if setup.gateway.assisted:
            self.assistant = Assistant(self.id, setup, setup.gateway.helpers, self._policies)
        return True

    def _knock_again(self) -> Outbox:
        waiting = self._has_knocked and not self.has_begun.is_set()
        return [(topics.status("user", self.id), Knock(self.id))] if waiting else []

    def _transfer(self, transfers: Transfers, beacons: Mapping[str, Beacon]) -> Report:
        report = super()._transfer(transfers, beacons)
        for status in report.transfers:
            if allowance := self._allowances.get(status.transfer):
                allowance.bytes, allowance.has_begun = status.sent_bytes, True
                if status.outcome:
                    self._allowances.pop(status.transfer).is_done = True
                allowance.changed.set()
        if self.assistant:
            neighbours = [
                Neighbour(
                    helper,
                    bits,
                    it.backlog_bits.get(self.id, 0),
                    it.wait_slots,
                    self._setup.latency_slots.get(helper, 0),
                    len(it.backlog_bits.keys() - {self.id}),
                )
                for helper, bits in self._links
                if (it := beacons.get(helper))
            ]
            self.assistant.note_slot(report, neighbours)
        self.has_begun.set()
        self.is_ready.set()
        return report

    def _leave(self) -> None:
        if self._busy:
            for allowance in self._allowances.values():
                allowance.is_lost = True
                allowance.changed.set()
            self._allowances, self._http = {}, []
        super()._leave()
