"""Carry tasks out on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import TypeVar

import loky

from femtostream.errors import InputError, RunError
from femtostream.plugins import is_built_in, is_rule_object, split_file_name

NOT_TRIED = "not tried, since the policy had already exceeded --timeout once"

_CLUSTER_WINDOW = 1000
_CONNECT_SECONDS = 10

Work = TypeVar("Work")


class Pool:
    def __init__(self, executor: Executor, window: int) -> None:
        self._executor = executor
        self._window = window

    def map(
        self, function: Callable[[Work], dict[str, bytes] | str], tasks: Iterable[Work]
    ) -> Iterator[tuple[Work, dict[str, bytes] | str]]:
        """Yield each task with its outcome. Only as many are taken as there is room for."""
        waiting = iter(tasks)
        running: dict[Future[dict[str, bytes] | str], Work] = {}
        while True:
            for task in islice(waiting, self._window - len(running)):
                running[self._executor.submit(function, task)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenExecutor:
                    raise RunError("a worker process died; try fewer --jobs") from None
                except Exception as error:
                    outcome = f"its worker failed: {error!r}"
                yield task, outcome


def choose_pool(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    """Check the two options. Nothing is started until the pool is entered."""
    _check_cluster_address(scheduler)
    if scheduler and jobs:
        raise InputError("--jobs applies only without --scheduler")
    if jobs is not None and not 1 <= jobs <= 1024:
        raise InputError(f"--jobs: must be from 1 to 1,024, not {jobs}")
    return _cluster_pool(scheduler) if scheduler else _local_pool(jobs)


def _check_cluster_address(scheduler: object) -> None:
    """A study's `scheduler` is Dask's, and is easily taken for the helpers'."""
    if isinstance(scheduler, str):
        if is_built_in("scheduler", scheduler.strip().lower()) or split_file_name(scheduler):
            raise InputError(
                "--scheduler is the address of a Dask cluster; for the helpers' scheduler, write "
                f"--set scheduler.name={scheduler} (in Python, "
                f'settings={{"scheduler.name": "{scheduler}"}})'
            )
    elif is_rule_object(scheduler):
        raise InputError(
            "scheduler= is the address of a Dask cluster; for the helpers' scheduler, write "
            'settings={"scheduler.name": MyScheduler}'
        )


@contextmanager
def _local_pool(jobs: int | None) -> Iterator[Pool]:
    """loky starts fresh interpreters and never imports the caller's `__main__` again."""
    count, earlier = jobs or loky.cpu_count(), set(threading.enumerate())
    executor = loky.ProcessPoolExecutor(
        count,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
    )
    try:
        yield Pool(executor, 2 * count)
    finally:
        executor.shutdown(kill_workers=True)
        # loky leaves this thread to free its semaphores, and warns if Python exits meanwhile.
        for thread in set(threading.enumerate()) - earlier:
            if thread.name == "QueueFeederThread":
                thread.join(1)


@contextmanager
def _cluster_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'femtostream[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach Dask at {address}: {error}") from None
    with client:
        yield Pool(client.get_executor(pure=False), _CLUSTER_WINDOW)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
