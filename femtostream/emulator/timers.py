"""The emulator's timers: its pace, its roll calls, repeats after a silence, and giving up."""

import logging
from math import inf

from femtostream.broker.bus import Outbox, ParticipantError
from femtostream.broker.protocol.topics import CONTROLLER
from femtostream.emulator import recovery
from femtostream.emulator.emulator import Emulator

_LOOK_SECONDS = 0.05
_LAST_REPEAT_SECONDS = 2.0
_REMINDER_SECONDS = 10.0
_CALLS = 5
_SILENT_BROKER = (
    "Check the broker's access rules and message size limit: it silently drops messages that "
    "break them"
)

_log = logging.getLogger(__name__)


class Timers:
    """Only time in which nothing at all moves on counts against a laggard."""

    def __init__(self, emulator: Emulator, join_seconds: float, timeout_seconds: float) -> None:
        world = emulator.world
        self._emulator = emulator
        self._join_seconds = join_seconds
        self._timeout_seconds = world.patience_seconds if world.carry_on else timeout_seconds
        # A worker with thousands of nodes is silent for as long as it takes to run them all.
        self._first_repeat_seconds = max(0.2, 0.0005 * len(emulator.roster.roles))
        self._roll_call_seconds = min(max(1, len(emulator.roster.roles) / 50), 5)
        self._setup_seconds = timeout_seconds if join_seconds == inf else inf
        """Nodes may be waited for without limit, but not once they are known to be there."""
        self._state: object = None
        self._cut_off_at: float | None = -inf
        self._had_fresh_start = False
        self._moved_at = self._repeat_at = self._remind_at = self._greeted_at = inf
        self._roll_call_at = self._call_at = 0.0
        self._unanswered_calls = self._named_strangers = 0

    def sleep_seconds(self) -> float:
        wait_seconds = self._emulator.pace.wait_seconds()  # first, since the slot may fall due now
        if self._cut_off_at is None and self._emulator.can_advance:
            return 0
        return min(wait_seconds or _LOOK_SECONDS, _LOOK_SECONDS)

    def look(self, now: float, connected: bool) -> Outbox:
        emulator = self._emulator
        if not connected:
            self._cut_off_at = now if self._cut_off_at is None else self._cut_off_at
            self._unanswered_calls = 0
            return []
        if self._cut_off_at is not None:
            self._resume(now, now - self._cut_off_at)
        self._name_strangers()
        outbox = emulator.advance() + self._check_controller(now)
        laggards = recovery.laggards(emulator)
        started = emulator.prepared_slot >= 0
        if (started or not laggards) and now >= self._roll_call_at:
            self._roll_call_at = now + self._roll_call_seconds
            outbox += emulator.roll_call()
        open_slots = emulator.open_slots
        is_ignored = not started and emulator.roster.is_ignored
        state = (open_slots.oldest_slot, laggards, len(open_slots.owe_report))
        self._greeted_at = min(self._greeted_at, now) if is_ignored else inf
        if state != self._state or not laggards:
            self._state, self._moved_at, self._had_fresh_start = state, now, False
            self._repeat_at = now + self._first_repeat_seconds
            self._remind_at = now + _REMINDER_SECONDS
        elif now - max(self._moved_at, self._greeted_at) >= self._setup_seconds:
            raise ParticipantError(
                "nodes have asked to join, but none has confirmed its setup message in "
                f"{self._setup_seconds:g} s; see their logs. {_SILENT_BROKER}"
            )
        elif now - self._moved_at >= (self._timeout_seconds if started else self._join_seconds):
            names = recovery.name_laggards(emulator)
            outbox += recovery.give_up(emulator, "" if emulator.slot else f". {_SILENT_BROKER}")
            _log.warning("going on without %s", names)
        elif now >= self._repeat_at:
            self._repeat_at = now + min(now - self._moved_at, _LAST_REPEAT_SECONDS)
            outbox += recovery.repeat(emulator)
        elif now >= self._remind_at:
            self._remind_at = now + _REMINDER_SECONDS
            _log.info("waiting for %s", recovery.name_laggards(emulator))
        return outbox

    def _resume(self, now: float, outage_seconds: float) -> None:
        """Nodes get their full time again after one outage. Later ones only stop the clock."""
        self._moved_at = self._moved_at + outage_seconds if self._had_fresh_start else now
        self._repeat_at = now + self._first_repeat_seconds
        self._cut_off_at, self._had_fresh_start = None, True

    def _check_controller(self, now: float) -> Outbox:
        """In real time helpers go on without a grant, so its death would hold no slot up."""
        emulator, roster = self._emulator, self._emulator.roster
        if not (emulator.world.realtime and emulator.world.controller) or now < self._call_at:
            return []
        self._call_at = now + self._timeout_seconds / _CALLS
        if CONTROLLER in roster.heard or CONTROLLER in roster.missing or emulator.begun_slot < 0:
            self._unanswered_calls = 0
        roster.heard.discard(CONTROLLER)
        self._unanswered_calls += 1
        if self._unanswered_calls <= _CALLS:
            return emulator.call_on(CONTROLLER)
        _log.warning("going on without the controller")
        return recovery.go_on_without(emulator, [CONTROLLER])

    def _name_strangers(self) -> None:
        strangers = list(self._emulator.roster.strangers)
        for role, node in strangers[self._named_strangers :]:
            _log.warning("the scenario has no %s %r, but one asks to join", role, node)
        self._named_strangers = len(strangers)
