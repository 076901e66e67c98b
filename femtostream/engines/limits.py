"""Refuse at once a run that this machine could not hold, or not keep time for."""

import os
from contextlib import suppress
from pathlib import Path

from femtostream.errors import InputError

MAX_PROCESSES = 2000

_PROCESS_BYTES = 6_000_000  # a forked node's own pages; docs/performance.md has the measurement
_BASE_BYTES = 200_000_000
_SPARE_FILES = 64
_ADVICE = "run the nodes in fewer processes with --workers, or use --engine memory"


def check_timeout(seconds: float) -> None:
    if not 1 <= seconds <= 1e9:
        raise InputError(f"--timeout: must be from 1 to 1e9 seconds, not {seconds:g}")


def check_machine(processes: int, private_broker: bool) -> None:
    import resource  # which Windows lacks

    if processes > MAX_PROCESSES:
        raise InputError(
            f"{processes:,} processes are more than the limit of {MAX_PROCESSES:,}; {_ADVICE}"
        )
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if private_broker and files != resource.RLIM_INFINITY and files < processes + _SPARE_FILES:
        raise InputError(
            f"the broker needs {processes + _SPARE_FILES:,} open files for {processes:,} "
            f"processes, but `ulimit -Hn` allows {files:,}; {_ADVICE}"
        )
    tasks = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    if os.geteuid() != 0 and tasks != resource.RLIM_INFINITY and tasks < processes:
        raise InputError(
            f"the run needs {processes:,} processes, but `ulimit -u` allows {tasks:,}; {_ADVICE}"
        )
    needed, free = _BASE_BYTES + processes * _PROCESS_BYTES, free_bytes()
    if free is not None and free < needed:
        raise InputError(
            f"{processes:,} processes need about {needed / 1e9:.1f} GB of memory, "
            f"but {free / 1e9:.1f} GB is free; {_ADVICE}"
        )


def free_bytes(root: Path = Path("/")) -> int | None:
    """What Linux can still give out, within a container's limit. None on other systems."""
    found = []
    with suppress(OSError, ValueError, KeyError):
        found.append(1024 * _figures(root / "proc/meminfo")["MemAvailable:"])
    with suppress(OSError, ValueError, KeyError):
        group = root / "sys/fs/cgroup"
        found.append(
            int((group / "memory.max").read_text()) - _figures(group / "memory.stat")["anon"]
        )
    return min(found, default=None)


def _figures(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, path.read_text().splitlines())}
