"""Turn a hang or runaway memory into an exception."""

import resource
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

HANG_PROCESSOR_SECONDS = 5
RUNAWAY_BYTES = 1 << 30


class Hang(BaseException):
    pass


@contextmanager
def limits():
    """Processor time, so that a busy machine fails nothing."""

    def ring(*_):
        raise Hang

    usual = resource.getrlimit(resource.RLIMIT_AS)
    if sys.platform == "linux" and usual[0] == resource.RLIM_INFINITY:
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + RUNAWAY_BYTES, usual[1]))
    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, HANG_PROCESSOR_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
        resource.setrlimit(resource.RLIMIT_AS, usual)
