"""Take Ctrl-C and SIGTERM where the work can end in good order, whatever a policy catches."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import TypeVar

from femtostream.engines.limits import check_timeout
from femtostream.engines.processes.children import STOP_SIGNALS
from femtostream.engines.watchdog import OverdueError, StoppedError, watched
from femtostream.errors import InputError

T = TypeVar("T")

_ECHO_SECONDS = 0.5  # a wrapper such as `timeout` passes on a signal that has come already


class Interrupted(KeyboardInterrupt):
    """SIGINT (Ctrl-C) or SIGTERM ended the work. The message says what is left of it."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number

    def __reduce__(self) -> tuple[object, ...]:
        return Interrupted, (str(self), self.signal_number)


class Signals:
    def __init__(self) -> None:
        self.number = 0
        """Of the first, if there was one."""
        self.first_at = inf
        self.repeated = False

    def caught(self) -> bool:
        return bool(self.number)

    def note(self, number: int, _: object) -> None:
        self.number, self.first_at = self.number or number, min(self.first_at, monotonic())
        self.repeated |= monotonic() - self.first_at > _ECHO_SECONDS


@contextmanager
def noted_signals() -> Iterator[Signals]:
    """Note signals instead of acting on them. Only the main thread gets any."""
    signals, before = Signals(), {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            before[number] = signal.signal(number, signals.note)
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def interruptible(
    work: Callable[[], T], timeout_seconds: float, should_stop: Callable[[], bool] = bool
) -> T:
    """As `watched`, for work that writes nothing. A signal raises `Interrupted`."""
    with noted_signals() as signals:
        try:
            answer = watched(work, timeout_seconds, lambda: signals.caught() or should_stop())
        except StoppedError as stop:
            if signals.caught():
                raise Interrupted(str(stop), signals.number) from None
            raise
    if signals.caught():
        raise Interrupted("", signals.number)
    return answer


def load_within(
    timeout_seconds: float, work: Callable[[], T], should_stop: Callable[[], bool] = bool
) -> T:
    """For checking input, which imports policies. One whose import never ends is bad input."""
    check_timeout(timeout_seconds)
    try:
        return interruptible(work, timeout_seconds, should_stop)
    except OverdueError as error:
        raise InputError(str(error)) from None
