"""End a stand-alone node whose policy or scheduler does not return.

Such a call holds up the event loop, and with it the time-out and the loop's handlers of signals.
Nothing is left to save, so the process just exits.
"""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from femtostream.engines.processes.children import STOP_SIGNALS
from femtostream.engines.rule_calls import describe_call, is_debugged, rule_call, stack_of
from femtostream.engines.watchdog import OVERDUE, UNRETURNED

_LOOK_SECONDS = 0.5

_log = logging.getLogger(__name__)


@contextmanager
def ending_stuck_calls(timeout_seconds: float) -> Iterator[None]:
    """To be entered once the event loop has its handlers for SIGTERM and Ctrl-C."""
    suspect: FrameType | None = None
    age_seconds, is_stopped = 0.0, False

    def on_stop(number: int, top: FrameType | None) -> None:
        nonlocal is_stopped
        is_stopped = True
        if callable(handler := before[signal.Signals(number)]):
            handler(number, top)

    def look(number: int, top: FrameType | None) -> None:
        nonlocal suspect, age_seconds
        stack = stack_of(top)
        frame = None if is_debugged(stack) else rule_call(stack)
        suspect, age_seconds = frame, age_seconds + _LOOK_SECONDS if frame is suspect else 0
        if frame and age_seconds and (is_stopped or age_seconds >= timeout_seconds):
            cause = UNRETURNED if is_stopped else f"{OVERDUE}, {timeout_seconds:g} s"
            try:
                _log.error("%s", describe_call(frame, stack, cause))
            finally:
                os._exit(1)

    before = {it: signal.getsignal(it) for it in (*STOP_SIGNALS, signal.SIGALRM)}
    for number in before:
        signal.signal(number, look if number == signal.SIGALRM else on_stop)
    timer = signal.setitimer(signal.ITIMER_REAL, _LOOK_SECONDS, _LOOK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        for number, handler in before.items():
            signal.signal(number, handler)
