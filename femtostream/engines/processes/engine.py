"""The `mqtt` engine, as the launcher sees it: start a supervisor and follow its events."""

import asyncio
import json
import os
import pickle
import secrets
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import msgspec

from femtostream.broker.mqtt.address import Address, BrokerError
from femtostream.broker.mqtt.connection import probe
from femtostream.broker.mqtt.private_broker import find_mosquitto
from femtostream.emulator.world import World
from femtostream.engines.credentials import broker_address
from femtostream.engines.job import Job, Progress
from femtostream.engines.limits import check_machine
from femtostream.engines.mqtt_client import choose_client, with_client
from femtostream.engines.node_host import RealBytes
from femtostream.engines.processes.children import describe_exit
from femtostream.engines.processes.plan import Plan, Update
from femtostream.engines.watchdog import UNRETURNED, StoppedError, watched
from femtostream.errors import InputError, suggestion
from femtostream.gateway.site import Site
from femtostream.results.files import FILES, JOURNAL_FILE, LOG_FILE, RECEIVED_FOLDER
from femtostream.results.outcome import Outcome, Status
from femtostream.results.recorder import start_tables

# With -P the working folder is not searched; this copy of the package is, installed or not.
_BOOTSTRAP = (
    "import sys; sys.argv[1] in sys.path or sys.path.insert(0, sys.argv[1]); "
    "from femtostream.engines.processes.supervisor import main; main()"
)


class MqttEngine:
    """Checks its options when it is made, so that a run with a bad one writes nothing."""

    def __init__(
        self,
        world: World,
        broker: str,
        client: str | None,
        workers: int | None,
        timeout_seconds: float,
        sites: dict[str, Site],
    ) -> None:
        if not hasattr(os, "fork"):
            raise InputError("the mqtt engine needs Linux or macOS; use --engine memory, or WSL")
        self._shards = _shards(world, workers, sites)
        self._sites = sites
        self._broker = _choose_broker(broker, client)
        is_private = not isinstance(self._broker, Address)
        self._client = choose_client(client, is_private)
        check_machine(len(self._shards), is_private)
        self._timeout_seconds = timeout_seconds

    def __call__(self, job: Job, must_hurry: Callable[[], bool]) -> Outcome:
        try:
            pickled_world = watched(partial(_pickled, job.world), should_stop=job.should_stop)
        except StoppedError:
            return Outcome("interrupted")
        events_in, events_out = os.pipe()
        plan = Plan(
            launcher_pid=os.getpid(),
            events_fd=events_out,
            folder=job.folder.absolute(),
            run_id=secrets.token_hex(6),
            broker=self._broker,
            client=self._client,
            shards=self._shards,
            code=job.world.code,
            pickled_world=pickled_world,
            timeout_seconds=self._timeout_seconds,
            speed=job.speed,
            paused=job.paused,
            carry_on=job.world.carry_on,
            real_bytes=RealBytes(
                job.world.packages,
                {user.id for user in job.world.users if user.setup.media},
                job.folder.absolute() / RECEIVED_FOLDER,
            ),
            sites=self._sites,
        )
        first: dict[str, str] = {}
        stuck: list[str] = []
        with open(events_in, "rb", buffering=0), _start_supervisor(plan) as supervisor:
            try:
                for event in _events(events_in, supervisor, job, must_hurry):
                    if event.kind == "failed" and UNRETURNED in event.text:
                        stuck.append(event.text)
                        continue
                    first.setdefault(event.kind, event.text)
                    if event.kind == "progress":
                        job.on_progress(Progress(event.slots, event.share))
                    elif event.kind == "address":
                        given = self._broker if isinstance(self._broker, Address) else None
                        job.on_processes(first.get("broker", event.text), len(self._shards))
                        job.on_broker(given or Address.parse(event.text), plan.run_id)
                    elif event.kind == "url":
                        name, _, url = event.text.rpartition(" ")
                        job.on_url(name, url)
            finally:
                supervisor.terminate()
        _restore_headers(job.folder)
        if supervisor.returncode:
            first.setdefault("failed", f"the supervisor {describe_exit(supervisor.returncode)}")

        error = None if job.should_stop() else first.get("failed") or first.get("lost")
        status: Status = "complete" if "complete" in first else "failed" if error else "interrupted"
        causes = filter(None, (error, min(stuck, default=None)))
        return Outcome(
            status,
            None if status == "complete" else "; ".join(causes) or None,
            first.get("broker", str(self._broker)),
            len(self._shards),
            json.loads(first.get("traffic", "{}")),
        )


def _restore_headers(folder: Path) -> None:
    """The emulator empties the tables as it starts, and may have been ended just then."""
    tables = (folder / name for name in FILES.values())
    is_emptied = any(it.exists() and not it.stat().st_size for it in tables)
    if is_emptied and not (folder / JOURNAL_FILE).exists():
        start_tables(folder)


def _pickled(world: World) -> bytes:
    """Through a Python function, since a watchdog can only break in while one is running."""
    parts: list[bytes] = []
    pickle.dump(world, SimpleNamespace(write=lambda part: parts.append(bytes(part))))
    return b"".join(parts)


def _start_supervisor(plan: Plan) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches the launcher alone."""
    with (plan.folder / LOG_FILE).open("ab") as log, open(plan.events_fd, "wb"):
        supervisor = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stderr=log,
            pass_fds=[plan.events_fd],
            start_new_session=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
    assert supervisor.stdin is not None
    with suppress(BrokenPipeError), supervisor.stdin:
        pickle.dump(plan, supervisor.stdin)
    return supervisor


def _events(
    pipe: int, supervisor: "subprocess.Popen[bytes]", job: Job, must_hurry: Callable[[], bool]
) -> Iterator[Update]:
    """Yield events until every process that holds the pipe has ended."""
    poll, unread = select.poll(), b""
    poll.register(pipe, select.POLLIN)
    while True:
        if job.should_stop():
            supervisor.terminate()
        if must_hurry():
            supervisor.send_signal(signal.SIGUSR1)
        if supervisor.returncode is None and supervisor.poll():
            with suppress(ProcessLookupError):  # only Linux ends the children of a killed parent
                os.killpg(supervisor.pid, signal.SIGKILL)
        if poll.poll(50):
            if not (data := os.read(pipe, 1 << 16)):
                supervisor.wait()
                return
            *lines, unread = (unread + data).split(b"\n")
            yield from (msgspec.json.decode(line, type=Update) for line in lines)


def _shards(
    world: World, workers: int | None, gateways: Collection[str]
) -> list[list[tuple[str, str]]]:
    """A gateway always has a process of its own."""
    nodes = [(role, node) for role, node, _ in world.nodes() if node not in gateways]
    count = min(workers or len(nodes), len(nodes))
    return [nodes[index::count] for index in range(count)] + [[("user", it)] for it in gateways]


def _choose_broker(broker: str, client: str | None) -> Address | tuple[str, ...]:
    """A private broker is tried twice, since another program may take its port first."""
    mosquitto = ("mosquitto",) * 2 if find_mosquitto() else ()
    embedded = ("embedded",) * 2
    private = {"auto": mosquitto + embedded, "embedded": embedded, "mosquitto": mosquitto}
    if broker.lower() in private:
        if not private[broker.lower()]:
            raise InputError(
                "--broker mosquitto: Mosquitto is not installed; try --broker embedded"
            )
        return private[broker.lower()]
    if broker.isalpha():
        advice = suggestion(broker, [*private, "mqtt://HOST:PORT"])
        raise InputError(f"--broker: unknown value {broker!r}; {advice}")
    address = with_client(broker_address(broker), client)
    try:
        with ThreadPoolExecutor(1) as thread:  # the caller's thread may already run an event loop
            thread.submit(asyncio.run, probe(address)).result()
    except BrokerError as error:
        raise InputError(f"--broker: {error}") from None
    return address
