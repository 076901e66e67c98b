"""End a call that does not return, such as a policy that loops for ever.

A thread looks at the working thread's stack ten times a second, so the work itself pays nothing.
A frame that is still there at the next look is still the same call.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from math import inf
from operator import call
from time import monotonic
from types import CodeType, FrameType
from typing import Any, TypeVar

from femtostream.broker.bus import ParticipantError
from femtostream.engines.rule_calls import (
    describe_call,
    is_debugged,
    module_of,
    rule_call,
    stack_of,
    supervisor_of,
)
from femtostream.plugins import import_guard

T = TypeVar("T")

OVERDUE = "did not return within --timeout"
UNRETURNED = "had not returned when it was stopped"

_LOOK_SECONDS = 0.1
_AGAIN_SECONDS = 0.3
_SUSPECT_SECONDS = 0.3
_LONGEST_STEP_SECONDS = 2  # a longer one is a process that was suspended
_STARVED_SECONDS = 0.5
_TRUSTED_PACKAGES = ("femtostream", "importlib", "_frozen_importlib", "_frozen_importlib_external")


class OverdueError(ParticipantError):
    """A policy or a scheduler took longer than the time-out over one call."""


class StoppedError(Exception):
    """The work was broken off. The message names the policy that it was stuck in, if any."""


class _Halt(BaseException):
    """Unwinds the work. Handlers for `Exception` let it pass."""


def watched(
    work: Callable[[], T],
    timeout_seconds: float = inf,
    should_stop: Callable[[], bool] = bool,
    grace_seconds: float = 0,
    may_break: Callable[[Collection[CodeType]], bool] = lambda stack: True,
) -> T:
    """Do `work` in this thread, and raise `OverdueError` if a call of a policy outlasts its time.

    Once `should_stop()` has been true for `grace_seconds`, raise `StoppedError` from wherever the
    work is, as soon as `may_break` accepts the functions that are under way.
    """
    watchdog = _Watchdog(timeout_seconds, should_stop, grace_seconds, may_break)
    try:
        with watchdog.watching():
            return watchdog.carry_out(work)
    except _Halt as halt:
        raise watchdog.verdict from halt


class _Watchdog:
    verdict: Exception

    def __init__(
        self,
        timeout_seconds: float,
        should_stop: Callable[[], bool],
        grace_seconds: float,
        may_break: Callable[[Collection[CodeType]], bool],
    ) -> None:
        self._timeout_seconds = timeout_seconds
        self._should_stop, self._grace_seconds = should_stop, grace_seconds
        self._may_break = may_break
        self._worker = threading.get_ident()
        self._by_signal = threading.current_thread() is threading.main_thread() and hasattr(
            signal, "setitimer"
        )
        self._ended = threading.Event()
        self._base: FrameType | None = None
        self._ages: dict[FrameType, float] = {}
        self._is_due = False
        self._halted: list[FrameType] = []
        """The stack at the last break."""
        self._trapped: set[FrameType] = set()

    def carry_out(self, work: Callable[[], T]) -> T:
        self._base = sys._getframe()
        try:
            answer = work()
        finally:
            self._base = None
        if self._halted:  # the policy caught it, and returned
            raise _Halt
        return answer

    @contextmanager
    def watching(self) -> Iterator[None]:
        tracer, token = sys.gettrace(), import_guard.set(call)
        thread = threading.Thread(target=self._watch, name="femtostream watchdog", daemon=True)
        if self._by_signal:
            handler = signal.signal(signal.SIGVTALRM, self._on_signal)
            timer = signal.setitimer(signal.ITIMER_VIRTUAL, _STARVED_SECONDS, _STARVED_SECONDS)
        try:
            thread.start()
            yield
        finally:
            self._ended.set()
            with suppress(RuntimeError):  # it could not be started
                thread.join()
            if self._by_signal:
                signal.setitimer(signal.ITIMER_VIRTUAL, *timer)
                signal.signal(signal.SIGVTALRM, handler or _ignore)  # one may be on its way
            trapped, self._trapped, self._ages, self._halted = self._trapped, set(), {}, []
            if trapped:
                sys.settrace(tracer)
            import_guard.reset(token)

    def _watch(self) -> None:
        looked_at, stopped_at, broken_at = monotonic(), inf, -inf
        while not self._ended.wait(_LOOK_SECONDS):
            if self._by_signal:
                # It rings only if the work keeps the interpreter to itself, as a regular
                # expression does. Running the handler then lets this thread have its turn.
                signal.setitimer(signal.ITIMER_VIRTUAL, _STARVED_SECONDS, _STARVED_SECONDS)
            now = monotonic()
            stopped_at = min(stopped_at, now) if self._should_stop() else inf
            step, looked_at = min(now - looked_at, _LONGEST_STEP_SECONDS), now
            verdict = self._look(step, must_stop=now - stopped_at >= self._grace_seconds)
            if verdict and not self._halted:
                self.verdict = verdict
            if (verdict or self._halted) and now - broken_at >= _AGAIN_SECONDS:
                self._break_in()
                broken_at = now if self._halted else broken_at

    def _look(self, step_seconds: float, must_stop: bool) -> Exception | None:
        stack = self._stack(sys._current_frames().get(self._worker))
        ages = {} if is_debugged(stack) else self._ages
        self._ages = {it: ages.get(it, -step_seconds) + step_seconds for it in stack}
        least = min(_SUSPECT_SECONDS if must_stop else inf, self._timeout_seconds)
        if not (frame := rule_call([it for it in stack if self._ages[it] >= least])):
            return StoppedError() if must_stop else None
        if must_stop:
            return StoppedError(describe_call(frame, stack, UNRETURNED))
        return OverdueError(describe_call(frame, stack, f"{OVERDUE}, {self._timeout_seconds:g} s"))

    def _stack(self, top: FrameType | None) -> list[FrameType]:
        """The frames of the work, outermost first; none if it is not under way."""
        stack = stack_of(top)
        return stack[stack.index(base) :] if (base := self._base) and base in stack else []

    def _break_in(self) -> None:
        """A signal also ends a wait, but only the main thread takes signals."""
        if self._by_signal:
            self._is_due = True
            signal.pthread_kill(self._worker, signal.SIGVTALRM)
            return
        watchdog = self

        class Halt(_Halt):
            def __init__(self) -> None:  # which runs in the working thread
                watchdog._note_break(watchdog._stack(sys._getframe(1)))

        if self._is_breakable(self._stack(sys._current_frames().get(self._worker))):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._worker), ctypes.py_object(Halt)
            )

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        is_due, self._is_due = self._is_due, False
        if is_due and self._is_breakable(stack := self._stack(frame)):
            self._note_break(stack)
            raise _Halt

    def _is_breakable(self, stack: list[FrameType]) -> bool:
        """A library whose import is broken off may be of no use until Python is started again."""
        if any(module_of(it) == "importlib._bootstrap" for it in stack) and not rule_call(stack):
            return False
        return bool(stack) and self._may_break({it.f_code for it in stack})

    def _note_break(self, stack: list[FrameType]) -> None:
        """The first break lets a policy clean up. Its frames that outlive that are catching it."""
        if outermost := rule_call(stack):
            survivors = set(stack[stack.index(outermost) :]).intersection(self._halted)
            self._trapped |= {it for it in survivors if not _is_trusted(it)}
            if outermost.f_back and supervisor_of(outermost):  # in case it catches and returns
                self._trapped.add(outermost.f_back)
            for frame in self._trapped:
                self.trap(frame)
        self._halted = stack or self._halted

    def trap(self, frame: FrameType) -> None:
        if frame in self._trapped and threading.get_ident() == self._worker:
            sys.settrace(_ignore)
            if not isinstance(frame.f_trace, _Trap):
                frame.f_trace = _Trap(self, frame)


class _Trap:
    """A trace function that raises at every line of a frame, the lines of its handlers too.

    Python drops a trace function that has raised, so this one sets the next as it goes.
    """

    def __init__(self, watchdog: _Watchdog, frame: FrameType) -> None:
        self._watchdog, self._frame = watchdog, frame

    def __call__(self, frame: FrameType, event: str, argument: Any) -> None:
        if event == "line":
            del self  # or the traceback would keep it
            raise _Halt

    def __del__(self) -> None:
        self._watchdog.trap(self._frame)


def _is_trusted(frame: FrameType) -> bool:
    return module_of(frame).partition(".")[0] in _TRUSTED_PACKAGES


def _ignore(*_: object) -> None:
    pass
