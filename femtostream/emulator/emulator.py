"""The emulator as a state machine: it gives out settings, links and ticks, and closes slots."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf
from secrets import token_hex
from time import monotonic

from femtostream.broker.bus import Outbox, ParticipantError
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import (
    Beacon,
    Hello,
    Knock,
    Message,
    Notice,
    Offer,
    Ready,
    Report,
    RollCall,
    Session,
    Stop,
)
from femtostream.emulator.channels.network import Network
from femtostream.emulator.clock.deadlock import DeadlockGuard
from femtostream.emulator.clock.open_slots import OpenSlots, SlotRecord
from femtostream.emulator.clock.pace import Pace
from femtostream.emulator.clock.ticks import Ticks
from femtostream.emulator.population.arrivals import Arrivals
from femtostream.emulator.population.roster import Roster
from femtostream.emulator.world import World

MAX_OPEN_SLOTS = 900
"""A real-time clock is held before nodes would forget the messages that they still owe."""

MAX_CALLED = 3000
"""The names in one roll call: under 200 kB. A node without settings answers it unnamed."""

SLOTS_AT_ONCE = 20
LATE_SECONDS = 0.1
"""In lockstep, a slot that is less late does not count as late: no decision depends on it."""
_CATCH_UP_SECONDS = 0.5
"""For outside players in lockstep. More would reach them as a burst of bytes."""


class Emulator:
    """A slot is prepared (users get their notices), begun (ticks go out) and closed (recorded).

    In lockstep these follow each other strictly. In real time a slot is prepared when the one
    before begins, begins by the wall clock, and closes whenever its last message comes.
    """

    name = topics.EMULATOR

    def __init__(
        self, world: World, on_slot: Callable[[SlotRecord], None], speed: float = inf
    ) -> None:
        self.topics = frozenset(
            {
                *(topics.status(role, topics.ANY) for role in topics.ROLES),
                topics.offer(topics.ANY),
                topics.beacon(topics.ANY),
                topics.report(topics.ANY, topics.ANY),
            }
        )
        self.finished = False
        self.world = world
        self.roster = Roster(world)
        self.network = Network(world)
        self.open_slots = OpenSlots()
        catch_up_seconds = inf if world.realtime else _CATCH_UP_SECONDS * world.has_players
        self.pace = Pace(world.slot_seconds, speed, catch_up_seconds, monotonic)
        self._awaits_request = world.has_players
        self.ticks = Ticks(world, self.network, self.roster, self.pace)
        self.notices: dict[tuple[int, str], Notice] = {}
        """By slot and user, those that have not been confirmed."""
        self.prepared_slot = self.begun_slot = -1
        self._on_slot = on_slot
        self._life = token_hex(4)
        self._last_called = ""
        self._arrivals = Arrivals(world)
        self._guard = DeadlockGuard(world, self.network)

    @property
    def slot(self) -> int:
        """The first that is not closed."""
        return self.open_slots.oldest_slot

    @property
    def paced_slots(self) -> int:
        """How many slots the pace has let through."""
        return 1 + (self.begun_slot if self.world.realtime else self.prepared_slot)

    @property
    def can_advance(self) -> bool:
        return not self.finished and self._next_step() is not None

    @property
    def awaits_notices(self) -> bool:
        """Once a real-time clock runs, it does not wait for them to be confirmed."""
        return bool(self.notices) and not (self.world.realtime and self.begun_slot >= 0)

    def start(self) -> Outbox:
        return self.roll_call()

    def call_on(self, node: str) -> Outbox:
        """Ask one node for a sign of life."""
        return [(topics.inbox(node), RollCall(self._life, (node,)))]

    def roll_call(self) -> Outbox:
        """Too many names would not fit a packet, so they take turns."""
        missing = sorted(self.roster.missing)
        if len(missing) > MAX_CALLED:
            first = bisect_right(missing, self._last_called)
            missing = (missing[first:] + missing)[:MAX_CALLED]
            self._last_called = missing[-1]
        return [(topics.EVERYONE, RollCall(self._life, tuple(missing)))]

    def receive(self, message: Message) -> Outbox:
        open_slots = self.open_slots
        if type(message) is Report:
            open_slots.add_report(message)
        elif type(message) is Beacon:
            open_slots.add_beacon(message)
        elif type(message) is Ready:
            if message.slot is None:
                self.roster.admit(message, self.prepared_slot + 1)
            elif message.role == "user":
                self.notices.pop((message.slot, message.node), None)
            return self.advance()
        elif type(message) is Hello:
            return self._on_hello(message)
        elif type(message) is Knock:
            self._awaits_request = False
        elif type(message) is Offer and message.slot == open_slots.oldest_slot:
            open_slots.offered.add(message.helper)
        return [] if open_slots.owe_report or open_slots.owe_beacon else self.advance()

    def advance(self) -> Outbox:
        """Take each step that nothing holds up. Call it whenever the pace may allow a slot."""
        open_slots, outbox = self.open_slots, []
        for _ in range(SLOTS_AT_ONCE):
            while open_slots.oldest_slot <= self.begun_slot and not self.finished:
                if open_slots.owe_report or open_slots.owe_beacon:
                    break
                outbox += self._close_slot()
            step = None if self.finished else self._next_step()
            if step is None:
                break
            outbox += step()
        return outbox

    def write_off(self, node: str) -> None:
        """Expect nothing of it until it joins again."""
        self.open_slots.write_off(self.roster.lose(node, self.open_slots.oldest_slot))
        self.notices = {key: it for key, it in self.notices.items() if key[1] != node}

    def _on_hello(self, hello: Hello) -> Outbox:
        if self.roster.is_restart(hello):
            if self.prepared_slot < 0:
                self.roster.missing.add(hello.node)
            elif self.world.carry_on:
                self.write_off(hello.node)
            else:
                name, slot = self.roster.title(hello.node), self.open_slots.oldest_slot
                raise ParticipantError(f"{name} was restarted in slot {slot}, or runs twice")
        return self.roster.greet(hello)

    def _next_step(self) -> Callable[[], Outbox] | None:
        realtime, open_count = self.world.realtime, len(self.open_slots.records)
        if self.prepared_slot > self.begun_slot:
            waiting = (realtime and self.pace.wait_seconds()) or self.awaits_notices
            return None if waiting else self._begin_slot
        if self.prepared_slot + 1 == self.world.slots or (
            self.begun_slot < 0 and self.roster.awaited
        ):
            return None
        if self._awaits_request and not self.pace.steps:
            return None
        ready = (
            open_count < MAX_OPEN_SLOTS
            if realtime
            else not (open_count or self.pace.wait_seconds())
        )
        return self._prepare_slot if ready else None

    def _prepare_slot(self) -> Outbox:
        """Tell users of new links and sessions first, so that they subscribe before any beacon."""
        slot = self.prepared_slot = self.prepared_slot + 1
        roster, network = self.roster, self.network
        lag_seconds, self._awaits_request = (
            0 if self.world.realtime else self.pace.note_slot(),
            False,
        )
        events, switched = roster.advance(slot)
        relinked = network.advance(slot, events)
        started = {
            it: new for it, new in self._arrivals.starting(slot).items() if it not in roster.off
        }
        for user in self.world.gateways if switched or not slot else ():
            if user not in roster.off and (user in switched or not slot):
                started[user] = Session(slot, "gateway", 0, 1)  # which lasts while it is on
        record = SlotRecord(
            slot, started, network.channel.moved, events, lag_ms=round(1000 * lag_seconds)
        )
        record.late = lag_seconds > max(self.pace.period_seconds / 2, LATE_SECONDS)
        recorded = self.world.recorded.get(slot, {})
        self.open_slots.open(record, network.helper_links.keys() - roster.off.keys())

        users = [*started, *recorded, *(it for it in switched if roster.roles[it] == "user")]
        if relinked:
            watchers = self.open_slots.watchers()
            users += [user for user in relinked if user in watchers]
        outbox: Outbox = []
        for user in (user for user in dict.fromkeys(users) if user not in roster.missing):
            sessions = (started[user],) if user in started else ()
            links, since = network.user_links[user], roster.since.get(user, 0)
            notice = Notice(slot, links, sessions, since, recorded.get(user, ()))
            self.notices[slot, user] = notice
            outbox.append((topics.inbox(user), notice))
        return outbox

    def _begin_slot(self) -> Outbox:
        slot = self.begun_slot = self.prepared_slot
        outbox: Outbox = []
        if self.world.realtime:
            record, lag_seconds = self.open_slots.records[slot], self.pace.note_slot()
            record.lag_ms = round(1000 * lag_seconds)
            record.late = bool(self.notices) or lag_seconds > self.pace.period_seconds / 2
            # A user who lacks its new links holds no slot up, so nothing else would repeat them.
            for (due_slot, user), notice in self.notices.items():
                if (slot + 1 - due_slot).bit_count() == 1:  # ever more rarely
                    outbox.append((topics.inbox(user), notice))
        return [*outbox, (topics.TICK, self.ticks.for_users(slot)), *self.ticks.for_helpers(slot)]

    def _close_slot(self) -> Outbox:
        record = self.open_slots.close_oldest()
        self._on_slot(record)
        self.ticks.note_closed(record)
        if self.world.slots is None:
            steered = any("operator" in causes for causes in self.roster.off.values())
            more_to_come = steered or self.world.has_players or not self._arrivals.exhausted
            self._guard.check(record, more_to_come)
            self.finished = (
                not (self.world.has_players or self.open_slots.watchers())
                and self._arrivals.exhausted
            )
        else:
            self.finished = record.slot + 1 == self.world.slots
        return [(topics.EVERYONE, Stop())] if self.finished else []
