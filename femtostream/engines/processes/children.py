"""Forked children that do not outlive their parent."""

import ctypes
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from typing import NoReturn

POLL_SECONDS = 0.01
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15


class Children:
    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        """The name of each child that has not been reaped, by process id."""
        self.hurried = False
        """Once it is, no child is given time to end."""

    def fork(self, name: str, main: Callable[[], int]) -> int:
        """Run `main` in a child, whose exit status is what it returns."""
        parent = os.getpid()
        # Until it has dropped the parent's handlers, the child would swallow a signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            pid = os.fork()
            if pid == 0:
                _be_child(name, parent, main)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        self.names[pid] = name
        return pid

    def reap(self) -> dict[str, int]:
        """The exit code of each child that has ended since the last call; negative for a signal."""
        ended = {}
        while self.names and (result := os.waitpid(-1, os.WNOHANG))[0]:
            ended[self.names.pop(result[0])] = os.waitstatus_to_exitcode(result[1])
        return ended

    def stop(self, pids: Iterable[int], grace_seconds: float) -> None:
        """Ask those children to end, and kill the ones that have not after `grace_seconds`."""
        pids = set(pids)
        for pid in pids & self.names.keys():
            os.kill(pid, signal.SIGTERM)
            os.kill(pid, signal.SIGCONT)
        deadline = time.monotonic() + grace_seconds
        while living := pids & self.names.keys():
            if self.hurried or time.monotonic() >= deadline:
                for pid in living:
                    os.kill(pid, signal.SIGKILL)
            time.sleep(POLL_SECONDS)
            self.reap()


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


def tether(parent: int) -> None:
    """Have Linux kill this process when its parent ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _be_child(name: str, parent: int, main: Callable[[], int]) -> NoReturn:
    code = 1
    try:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        tether(parent)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())  # what `top` shows
        code = main()
        sys.stdout.flush()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)
