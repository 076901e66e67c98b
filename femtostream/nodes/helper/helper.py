"""The helper node: it queues requests, serves each slot and sends a beacon."""

from collections import deque
from collections.abc import Mapping

from msgspec.structs import replace

from femtostream.broker.bus import Outbox
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import (
    Beacon,
    ChunkId,
    Grant,
    HelperSetup,
    HelperTick,
    Message,
    Offer,
    Report,
    Setup,
)
from femtostream.nodes.catalogue import Catalogue, Supervised
from femtostream.nodes.helper.inbox import Inbox
from femtostream.nodes.helper.queues import Queues
from femtostream.nodes.node import REALTIME_HISTORY_SLOTS, Node
from femtostream.nodes.schedulers.base import HelperInfo, Queue, Scheduler

_ROUNDING = 1e-9
_MAX_REFUSALS_NAMED = 10_000


class Helper(Node):
    """`slot` is the last one that it began."""

    _setup: HelperSetup
    _scheduler: Supervised[Scheduler]
    _inbox: Inbox
    _history: deque[Beacon]

    def __init__(self, helper_id: str, schedulers: Catalogue) -> None:
        super().__init__("helper", helper_id, topics.report(topics.ANY, helper_id))
        self._schedulers = schedulers
        self._beacon_topic = topics.beacon(helper_id)
        self._since = 0
        self._queues = Queues()
        self._next_tick: HelperTick | None = None
        self._offered: list[Queue] | None = None
        self._refused: dict[str, list[ChunkId]] = {}
        self._refusals = self._late_requests = 0

    def _configure(self, setup: Setup) -> bool:
        if not isinstance(setup, HelperSetup):
            return False
        self._setup = setup
        self._gateways = frozenset(setup.gateways)
        self._history = deque(maxlen=REALTIME_HISTORY_SLOTS if setup.realtime else 1)
        self._switch_on(0)
        if setup.controlled:
            self.topics |= {topics.GRANT}
        return True

    def _switch_on(self, slot: int) -> None:
        """Nothing outlasts being off but its beacons, which the emulator may still lack."""
        setup = self._setup
        self._since, self.slot = slot, slot - 1
        self._queues, self._inbox = Queues(), Inbox(setup)
        self._next_tick = self._offered = None
        self._scheduler = Supervised(
            self.name, "scheduler", setup.scheduler, self._schedulers, slot
        )
        info = HelperInfo(self.id, setup.slot_seconds, setup.seed)
        self._scheduler.call(self._scheduler.instance.start, info)

    def receive(self, message: Message) -> Outbox:
        if type(message) is Report and self.configured:
            self._inbox.add(message, self.slot)
            return self._begin_when_ready(self._next_tick) if self._next_tick else []
        if type(message) is HelperTick and self.configured:
            return self._on_tick(message)
        if type(message) is Grant and message.slot == self.slot and self._offered is not None:
            queues, user = self._offered, message.users.get(self.id)
            return self._serve(
                queues, {it.user: it.capacity_bits for it in queues if it.user == user}
            )
        return super().receive(message)

    def figures(self) -> dict[str, float]:
        backlog_bits = sum(self._queues.backlog_bits.values())
        return {"backlog_bits": backlog_bits, "refused_requests": self._refusals}

    def _on_tick(self, tick: HelperTick) -> Outbox:
        if tick.since > self._since:
            self._switch_on(tick.since)
        if tick.slot <= self.slot:
            if tick.slot == self.slot and self._offered is not None:
                return self._schedule(self._offered, tick)
            return self._beacon_again(tick.slot)
        if not self._setup.realtime:
            return self._begin_when_ready(tick) if tick.slot == self.slot + 1 else []
        # In real time it waits for nothing: slots that it missed are served now, without a grant.
        outbox = [] if self._offered is None else self._serve_alone(self._offered)
        while self.slot + 1 < tick.slot:
            outbox += self._serve_alone(self._begin(replace(tick, slot=self.slot + 1)))
        return outbox + self._schedule(self._begin(tick), tick)

    def _beacon_again(self, slot: int) -> Outbox:
        """In real time it may have gone off before it ever had that slot's tick."""
        beacons = [it for it in self._history if it.slot == slot]
        if self._setup.realtime and not beacons:
            beacons = [Beacon(self.id, slot, self._setup.videos, 0, 0, {}, {}, {}, url=self.url)]
        return [(self._beacon_topic, it) for it in beacons]

    def _begin_when_ready(self, tick: HelperTick) -> Outbox:
        """In lockstep it acts once the tick and all of the last slot's requests are in."""
        self._next_tick = None if self._inbox.has_all(tick) else tick
        return [] if self._next_tick else self._schedule(self._begin(tick), tick)

    def _begin(self, tick: HelperTick) -> list[Queue]:
        self.slot = tick.slot
        for report in self._inbox.take(tick):
            self._take(report)
        for user in tick.gone:
            self._queues.drop(user)
        return self._queues.linked(tick.links)

    def _take(self, report: Report) -> None:
        user, queues, setup = report.user, self._queues, self._setup
        for cancel in report.cancels:
            if cancel.helper == self.id:
                queues.cancel(user, cancel)
        for it in report.requests:
            if it.helper != self.id:
                continue
            if report.slot + 1 < self.slot > self._inbox.due_slot(report):
                self._late_requests += 1
            fits = it.bits <= setup.max_chunk_bits or user in self._gateways
            if fits and queues.count(user) < setup.max_queued_chunks:
                queues.add(user, it, report.slot)
                continue
            self._refusals += 1
            if len(refused := self._refused.setdefault(user, [])) < _MAX_REFUSALS_NAMED:
                refused.append(ChunkId(it.session, it.chunk, it.level))

    def _schedule(self, queues: list[Queue], tick: HelperTick) -> Outbox:
        """Without the controller, a helper falls back on its own scheduler."""
        if not self._setup.controlled or topics.CONTROLLER in tick.gone:
            return self._serve_alone(queues)
        self._offered = queues
        weights = tuple((it.user, float(it.backlog_bits * it.capacity_bits)) for it in queues)
        return [(topics.offer(self.id), Offer(self.id, self.slot, weights))]

    def _serve_alone(self, queues: list[Queue]) -> Outbox:
        return self._serve(queues, self._allocate(queues) if queues else {})

    def _allocate(self, queues: list[Queue]) -> dict[str, int]:
        """Ask the scheduler, and check that its answer fits into the slot."""
        scheduler = self._scheduler
        scheduler.slot = self.slot
        answer = scheduler.call(scheduler.instance.allocate, self.slot, tuple(queues))
        if not isinstance(answer, Mapping):
            raise scheduler.blame(f"answered {answer!r}, not a dictionary of bits by user")
        capacities = {queue.user: queue.capacity_bits for queue in queues}
        allocation, airtime = {}, 0.0
        for user, value in answer.items():
            allocation[user] = bits = scheduler.whole(value, f"the bits for {user}")
            if user not in capacities or bits < 0:
                raise scheduler.blame(
                    f"gave {bits} bits to {user!r}; bits must be 0 or more, and it can serve only "
                    f"{[*capacities]}"
                )
            airtime += bits / capacities[user]
        if airtime > 1 + _ROUNDING:
            raise scheduler.blame(
                f"gave out {airtime:.6g} slots of airtime in one slot; the users' shares, bits / "
                "capacity_bits, must not add up to more than 1"
            )
        return allocation

    def _serve(self, queues: list[Queue], allocation: dict[str, int]) -> Outbox:
        """Send what was allocated; what a user does not need of it is lost."""
        backlog_bits = dict(self._queues.backlog_bits)
        wait_slots = airtime = 0.0
        sent_bits, deliveries, begun = {}, {}, {}
        for queue in queues:
            wait_slots += queue.backlog_bits / queue.capacity_bits
            if bits := allocation.get(queue.user):
                sent_bits[queue.user] = bits = min(bits, queue.backlog_bits)
                if queue.user in self._gateways:
                    deliveries[queue.user], begun[queue.user] = self._queues.share(queue.user, bits)
                else:
                    deliveries[queue.user] = self._queues.send(queue.user, bits)
                airtime += bits / queue.capacity_bits
        beacon = Beacon(
            helper=self.id,
            slot=self.slot,
            videos=self._setup.videos,
            wait_slots=wait_slots,
            airtime=airtime,
            backlog_bits=backlog_bits,
            sent_bits=sent_bits,
            deliveries=deliveries,
            refused=self._refused or None,
            queued=self._queues.listing() if self._setup.lists_queues else None,
            late_requests=self._late_requests,
            url=self.url,
            begun=begun or None,
        )
        self._offered, self._refused, self._late_requests = None, {}, 0
        self._history.append(beacon)
        return [(self._beacon_topic, beacon)]
