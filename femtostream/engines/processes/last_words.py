"""Let a node's process say, as it is ended, which policy it is stuck in."""

import signal
import sys
from collections.abc import Callable
from types import FrameType

from femtostream.engines.processes.plan import Plan, Update
from femtostream.engines.rule_calls import describe_call, rule_call, stack_of
from femtostream.engines.watchdog import UNRETURNED

_RETURN_SECONDS = 0.3


def with_last_words(plan: Plan, main: Callable[[], int]) -> int:
    """It costs nothing until SIGTERM, unlike a watchdog's thread in each of many processes."""
    suspects: list[FrameType] = []

    def on_term(number: int, top: FrameType | None) -> None:
        if suspects or not (frame := rule_call(stack_of(top))):
            _die()
        else:
            suspects.append(frame)
            signal.signal(signal.SIGALRM, on_alarm)
            signal.setitimer(signal.ITIMER_REAL, _RETURN_SECONDS)

    def on_alarm(number: int, top: FrameType | None) -> None:
        if suspects[0] in (stack := stack_of(top)):
            print(
                text := describe_call(suspects[0], stack, UNRETURNED), file=sys.stderr, flush=True
            )
            Update("failed", text).send(plan)
        _die()

    signal.signal(signal.SIGTERM, on_term)
    return main()


def _die() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
