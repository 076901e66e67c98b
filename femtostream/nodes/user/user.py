"""The user node: it hears its neighbours' beacons, plays its sessions and requests chunks."""

from collections import deque
from collections.abc import Mapping

from msgspec.structs import replace

from femtostream.broker.bus import Outbox, ParticipantError
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import (
    Beacon,
    Cancel,
    HttpEvent,
    Message,
    Notice,
    Report,
    Request,
    Session,
    Setup,
    Tick,
    UserSetup,
)
from femtostream.nodes.catalogue import Catalogue
from femtostream.nodes.node import REALTIME_HISTORY_SLOTS, Node
from femtostream.nodes.policies.base import Neighbour
from femtostream.nodes.user.beacons import ExactBeacons, NewestBeacons, beacon_store
from femtostream.nodes.user.requests import Stream, with_shared_videos
from femtostream.nodes.user.transfers import Transfers


class User(Node):
    """`slot` is the one that it will finish next."""

    _setup: UserSetup
    serves_http = False

    def __init__(self, user_id: str, policies: Catalogue) -> None:
        super().__init__("user", user_id)
        self._policies = policies
        self._idle_topics = self.topics
        self._beacons: ExactBeacons | NewestBeacons = ExactBeacons()
        self._streams: list[Stream] = []
        self._transfers: Transfers | None = None
        """In place of streams, for a gateway that is on."""
        self._http: list[HttpEvent] = []
        """What the gateway's transfers are to take in when the slot is finished."""
        self._busy = False
        """Whether it has streams or transfers, and so owes a report in every slot."""
        self._started: set[int] = set()
        self._notice = Notice(-1, (), ())
        self._coming: dict[int, Notice] = {}
        self._links: list[tuple[str, int]] = []
        """Each linked helper that is not silent, with the link's capacity."""
        self._silent: tuple[str, ...] = ()
        self._silent_slot = -1
        self._ticked = False
        # A helper may still lack the last slot's report when the user has finished this one.
        self._history: deque[Report] = deque(maxlen=2)

    def _configure(self, setup: Setup) -> bool:
        if not isinstance(setup, UserSetup):
            return False
        if setup.gateway and setup.gateway.live and not self.serves_http:
            raise ParticipantError(
                f"{self.name} is a gateway in the scenario: start it with --gateway"
            )
        self._setup = with_shared_videos(setup)
        if setup.realtime:
            self._history = deque(maxlen=REALTIME_HISTORY_SLOTS)
        return True

    def receive(self, message: Message) -> Outbox:
        if type(message) is Beacon:
            if not self._beacons.hear(message, self.slot):
                return []
        elif type(message) is Tick and self.configured:
            if message.slot != self.slot or not self._busy:
                return self._on_other_tick(message)
            self._ticked = True
            if message.retry_slots:
                self._beacons.retry_slots = message.retry_slots
            if message.silent != self._silent:
                self._note_silent(message.silent)
        elif type(message) is Notice and self.configured:
            self._coming[message.slot] = message
            self._take_notices()
            return self._ready(message.slot)
        else:
            return super().receive(message)
        return self._finish_slot() if self._ticked and self._beacons.has_all(self.slot) else []

    def figures(self) -> dict[str, float]:
        return {"sessions": len(self._streams)}

    def _on_other_tick(self, tick: Tick) -> Outbox:
        """An old tick asks for its report again. In real time, a new one ends the wait."""
        realtime, outbox = self._setup.realtime, []
        if tick.slot < self.slot:
            reports = [report for report in self._history if report.slot == tick.slot]
            if reports or realtime:
                return self._publish(reports[0] if reports else Report(self.id, tick.slot, (), ()))
        elif realtime and self._busy:
            while self._busy and self.slot < tick.slot:
                outbox += self._finish_slot()
            if self._busy and self.slot == tick.slot:
                outbox += self.receive(tick)
        return outbox

    def _note_silent(self, silent: tuple[str, ...]) -> None:
        """Within one slot the list only grows, whichever copy of the tick comes last."""
        if self._silent_slot == self.slot and len(silent) < len(self._silent):
            return
        self._silent, self._silent_slot = silent, self.slot
        self._relink()

    def _take_notices(self) -> None:
        """Act on those whose slot has come. In real time they are sent one slot ahead."""
        for slot, notice in sorted(self._coming.items()):
            ahead = self._setup.realtime and slot == self.slot + 1
            if notice.since > self._notice.since and not ahead:
                self._leave()
            if self._busy and slot > self.slot:
                break
            del self._coming[slot]
            if slot > self.slot:
                self.slot, self._ticked = slot, False
                self._beacons = beacon_store(self.id, self._setup)
            if slot > self._notice.slot:
                self._notice = notice
                self._http += notice.http
                self._relink()
            for session in notice.sessions:
                if session.number not in self._started and slot >= self._notice.since:
                    self._started.add(session.number)
                    self._begin(session)
        peers = {
            it.peer for notice in (self._notice, *self._coming.values()) for it in notice.links
        }
        busy_topics = self._idle_topics | {topics.TICK, *map(topics.beacon, peers)}
        if self._transfers:  # whose links may come and go in every slot
            busy_topics |= self.topics
        wanted = busy_topics if self._busy else self._idle_topics
        if wanted != self.topics:
            self.topics = wanted

    def _begin(self, session: Session) -> None:
        self._busy = True
        if self._setup.gateway:
            self._transfers = Transfers(self.id, self._setup.slot_seconds)
        else:
            self._streams.append(Stream(self.id, session, self.slot, self._setup, self._policies))

    def _leave(self) -> None:
        self._streams, self._transfers, self._busy = [], None, False

    def _relink(self) -> None:
        links, silent = self._notice.links, self._silent
        self._links = [(it.peer, it.capacity_bits) for it in links if it.peer not in silent]
        self._beacons.awaited = frozenset(helper for helper, _ in self._links)

    def _finish_slot(self) -> Outbox:
        beacons = self._beacons.take(self.slot)
        report = (
            self._transfer(self._transfers, beacons) if self._transfers else self._play(beacons)
        )
        self._history.append(report)
        self._ticked = False
        self.slot += 1
        if self._coming or not self._busy:
            self._take_notices()
        return self._publish(report)

    def _play(self, beacons: Mapping[str, Beacon]) -> Report:
        """Play, and decide what to ask for."""
        slot, heard = self.slot, self._beacons
        cancels: list[Cancel] = []
        requests: list[Request] = []
        statuses, continuing = [], []
        for stream in self._streams:
            neighbours = self._hand_over(stream, beacons)
            if self._silent or heard.mute:
                stream.lose_all_at({*self._silent, *heard.mute})
            status = stream.player.end_slot(slot)
            statuses.append(status)
            if not status.ended:
                continuing.append(stream)
                stream.decide(slot, neighbours, cancels, requests)
        self._streams, self._busy = continuing, bool(continuing)
        return Report(
            self.id, slot, tuple(requests), tuple(statuses), tuple(cancels), heard.stale_beacons
        )

    def _transfer(self, transfers: Transfers, beacons: Mapping[str, Beacon]) -> Report:
        heard, events, self._http = self._beacons, self._http, []
        silent = {*self._silent, *heard.mute}
        report = transfers.finish_slot(
            self.slot, self._links, beacons, silent, events, heard.retry_slots
        )
        return replace(report, stale_beacons=heard.stale_beacons)

    def _hand_over(self, stream: Stream, beacons: Mapping[str, Beacon]) -> list[Neighbour]:
        """Give a session its part of the beacons, and return the helpers that it can ask."""
        user, video, neighbours = self.id, stream.session.video, []
        latencies = self._setup.latency_slots
        for helper, capacity_bits in self._links:
            if helper not in beacons:
                continue
            beacon = beacons[helper]
            if user in beacon.deliveries:
                stream.arrive(helper, beacon.deliveries[user], self.slot)
            if beacon.queued is not None or beacon.refused:
                stream.check_against(user, beacon, self._beacons.retry_slots)
            if video in beacon.videos:
                backlog_bits, latency = beacon.backlog_bits.get(user, 0), latencies.get(helper, 0)
                wait_slots, others = (
                    beacon.wait_slots,
                    len(beacon.backlog_bits) - (backlog_bits > 0),
                )
                neighbours.append(
                    Neighbour(helper, capacity_bits, backlog_bits, wait_slots, latency, others)
                )
        return neighbours

    def _publish(self, report: Report) -> Outbox:
        outbox: Outbox = []
        for helper in report.addressees() or [topics.NOBODY]:  # a comprehension is a further call
            outbox.append((topics.report(self.id, helper), report))
        return outbox
