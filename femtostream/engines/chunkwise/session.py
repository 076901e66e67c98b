"""A session with one request at a time. Its playback is arithmetic, in slots."""

from collections.abc import Callable
from math import ceil, inf

from femtostream.emulator.world import Trace
from femtostream.engines.chunkwise.links import FluidLink, SlottedLink
from femtostream.engines.chunkwise.setting import HELPER, USER, Setting
from femtostream.nodes.policies.base import Neighbour, Pending, SessionInfo, Situation
from femtostream.results.evaluation.tables import Download
from femtostream.results.session_log import QOE_STALL_PENALTY

Watcher = Callable[[Situation], int | None]
"""Shown a download under way. It may answer with a level at which to ask again."""

_WATCH_SECONDS, _WATCH_BITS = 0.05, 12_000
"""A download is looked at once both have passed."""
_WAIT_SECONDS = 0.01
MAX_ABANDONS = 1000
"""Of one chunk, or a policy could go on for ever."""


class Session:
    """Call `situation`, and then `download` or `wait`, until it `is_over`.

    `name` is the user's that a policy is shown, and the trace begins at `start_seconds`.
    """

    def __new__(cls, setting: Setting | None = None, *_: object, **__: object) -> "Session":
        """Its kind follows from the rules. A copy is made without them, and keeps its kind."""
        if setting is None:
            return super().__new__(cls)
        return super().__new__(_Slotted if setting.conventions.in_slots else _Fluid)

    def __init__(
        self, setting: Setting, trace: Trace, name: str = USER, start_seconds: float = 0
    ) -> None:
        setup = setting.setup
        self.info = SessionInfo(
            user=name,
            video=setting.shown_video,
            first_chunk=0,
            chunks=setting.chunks,
            slot_seconds=setup.slot_seconds,
            max_buffer_slots=setting.max_buffer_slots,
            alpha=setup.alpha,
            seed=setting.seed_of(name),
            timeline=setting.timeline,
            has_measured_quality=setup.has_measured_quality,
        )
        self.rows: list[Download] = []
        self.is_over = self.playing = False
        self.startup_slots: float | None = None
        self.stalls = 0
        self.now: float = 0
        self._conventions, self._course = setting.conventions, setting.course
        self._slot_seconds, self._max_buffer = setup.slot_seconds, setting.max_buffer_slots
        self._start_slots: float = 0
        self._start_chunks = 1
        self._buffer: float = 0
        self._stalled: float = 0
        """Since the last arrival."""
        self._gathered = 0
        """The chunks that have come while playback stood still."""
        self._helper = Neighbour(HELPER, 1, 0, 0.0)
        self._connect(setting, trace, start_seconds, setting.latency_slots(trace))

    def situation(self) -> Situation:
        """At the next moment at which the player has room to ask."""
        raise NotImplementedError

    def wait(self) -> None:
        """The policy has asked for nothing."""
        raise NotImplementedError

    def download(self, level: int, watcher: Watcher | None = None) -> tuple[Pending, int]:
        """Returns the arguments of the policy's `delivered`."""
        raise NotImplementedError

    def _connect(self, setting: Setting, trace: Trace, start: float, latency: float) -> None:
        raise NotImplementedError

    def _pass(self, slots: float, until_arrival: bool = False) -> None:
        """A chunk that comes just as the buffer runs out prevents the stall."""
        self.now += slots
        if not self.playing:
            self._stalled += 0 if self.startup_slots is None else slots
        elif slots < self._buffer or (until_arrival and slots == self._buffer):
            self._buffer -= slots
        else:
            self._stalled += slots - self._buffer
            self._buffer, self._gathered, self.playing = 0, 0, False
            self.stalls += 1

    def _arrive(self, level: int, requested: float, abandons: int = 0) -> None:
        rows, course, seconds = self.rows, self._course, self._slot_seconds
        chunk = len(rows)
        _, levels, rates, length, weight = course[chunk]
        self._buffer += length
        self.is_over = chunk + 1 == len(course)
        if not self.playing:
            self._gathered += 1
            enough = self._buffer >= self._start_slots and self._gathered >= self._start_chunks
            if enough or self.is_over or self._buffer + course[chunk + 1][3] > self._max_buffer:
                self.playing = True
                self.startup_slots = self.now if self.startup_slots is None else self.startup_slots
        mbps, stall_seconds = rates[level], self._stalled * seconds
        reward = mbps * weight - QOE_STALL_PENALTY * stall_seconds
        if rows:
            reward -= abs(mbps - rows[-1].mbps)
        elif not self._conventions.scores_first_chunk:
            reward = 0.0
        rows.append(
            Download(
                chunk,
                level,
                levels[level].bits,
                levels[level].quality,
                mbps,
                requested * seconds,
                self.now * seconds,
                self._buffer * seconds,
                stall_seconds,
                reward,
                abandons,
            )
        )
        self._stalled = 0


class _Slotted(Session):
    """As the slot engine: `now` is the end of a slot, which is when a user acts."""

    now: int

    def _connect(self, setting: Setting, trace: Trace, start: float, latency: float) -> None:
        self._link = SlottedLink(trace, self._slot_seconds, start)
        self._latency = round(latency)
        playback = setting.setup.playback
        self._start_slots, self._start_chunks = playback.start_slots, playback.start_chunks
        self._carried: int | None = None
        """By `now`, if `_helper` is of this slot."""
        self.now = 1

    def situation(self) -> Situation:
        chunk, link = len(self.rows), self._link
        levels, _, _, length, _ = self._course[chunk]
        if (excess := self._buffer + length - self._max_buffer) > 0:
            self._pass(ceil(excess))
            self._carried = None
        if self._carried is None:
            before, after = link.carried(self.now - 1), link.carried(self.now)
            if after <= before:  # no link in this slot, so nobody to ask
                slot, before, after = link.slot_reaching(after + 1)
                self._pass(slot + 1 - self.now)
            self._carried, self._helper = (
                after,
                Neighbour(HELPER, after - before, 0, 0.0, self._latency),
            )
        buffer = int(self._buffer)
        return Situation(self.now - 1, chunk, levels, [self._helper], buffer, self.playing, ())

    def wait(self) -> None:
        self._pass(1)
        self._carried = None

    def download(self, level: int, watcher: Watcher | None = None) -> tuple[Pending, int]:
        chunk, link, now = len(self.rows), self._link, self.now
        it = self._course[chunk][0][level]
        pending = Pending(chunk, self._helper, level, it.bits, it.quality, now - 1)
        known = None if self._latency else self._carried
        goal = it.bits + (link.carried(now + self._latency) if known is None else known)
        slot, before, self._carried = link.slot_reaching(goal)
        capacity, backlog = self._carried - before, goal - before
        self._helper = Neighbour(HELPER, capacity, backlog, backlog / capacity, self._latency)
        self._pass(slot + 1 - now, until_arrival=True)
        self._arrive(level, now)
        return pending, slot


class _Fluid(Session):
    """As a peer simulator. A policy is shown times rounded to whole slots."""

    def _connect(self, setting: Setting, trace: Trace, start: float, latency: float) -> None:
        seconds, conventions = self._slot_seconds, self._conventions
        self._link = FluidLink(trace, seconds, start, conventions.payload_share)
        self._latency = latency
        self._lag: float = 0
        """By how much the trace's clock is behind the player's."""
        self._sleep = conventions.sleep_seconds / seconds
        self._cap = setting.setup.playback.max_buffer_slots

    def situation(self) -> Situation:
        chunk = len(self.rows)
        levels, _, _, length, _ = self._course[chunk]
        if self._sleep and self._buffer > self._cap:
            self._pass(ceil((self._buffer - self._cap) / self._sleep) * self._sleep)
        elif not self._sleep and (excess := self._buffer + length - self._max_buffer) > 0:
            self._pass(excess)
        self._helper = Neighbour(
            HELPER, self._link.capacity_bits(self.now - self._lag), 0, 0.0, self._latency
        )
        helpers = [self._helper]
        return Situation(
            round(self.now), chunk, levels, helpers, round(self._buffer), self.playing, ()
        )

    def wait(self) -> None:
        self._pass(_WAIT_SECONDS / self._slot_seconds)

    def download(self, level: int, watcher: Watcher | None = None) -> tuple[Pending, int]:
        chunk, link, conventions = len(self.rows), self._link, self._conventions
        levels, abandons = self._course[chunk][0], 0
        if not chunk and conventions.first_level is not None:
            level = min(conventions.first_level, len(levels) - 1)
        while True:
            it, asked = levels[level], self.now
            pending = Pending(chunk, self._helper, level, it.bits, it.quality, round(asked))
            self._lag += self._latency if conventions.latency_stops_trace else 0
            goal = link.carried(asked + self._latency - self._lag) + it.bits
            arrival = max(link.reaches(goal) + self._lag, asked + self._latency)
            other = watcher and self._watch(watcher, pending, goal, arrival)
            if other is None:
                break
            level, abandons = other, abandons + 1
            watcher = watcher if abandons < MAX_ABANDONS else None
        self._pass(arrival - self.now, until_arrival=True)
        self._arrive(level, asked, abandons)
        return pending, max(round(arrival), pending.requested_slot + 1)

    def _watch(self, watcher: Watcher, pending: Pending, goal: float, arrival: float) -> int | None:
        """First as the response begins. Returns the level that is to replace the download."""
        link, lag, chunk = self._link, self._lag, pending.chunk + 1
        levels = self._course[chunk % len(self._course)][0]
        may_abandon = self._conventions.abandons and pending.chunk > 0
        step = _WATCH_SECONDS / self._slot_seconds if may_abandon else inf
        since, time = self.now, self.now + self._latency
        while time < arrival:
            self._pass(time - self.now, until_arrival=True)
            carried, capacity = link.carried(time - lag), link.capacity_bits(time - lag)
            backlog = max(round(goal - carried), 1)
            helper = Neighbour(HELPER, capacity, backlog, backlog / capacity, self._latency)
            buffer = round(self._buffer)
            level = watcher(
                Situation(round(time), chunk, levels, [helper], buffer, self.playing, (pending,))
            )
            if level is not None and may_abandon:
                self._helper = helper
                return level
            since = time = max(since + step, link.reaches(carried + _WATCH_BITS) + lag)
        return None
