"""A run that a test holds in its hand: real node processes, and an emulator that waits."""

import asyncio
import secrets
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import TypeVar

from femtostream.broker.bus import Outbox
from femtostream.emulator.clock.open_slots import SlotRecord
from femtostream.emulator.recovery import go_on_without
from femtostream.emulator.world import Event
from femtostream.engines.credentials import broker_address
from femtostream.engines.emulator_host import EmulatorHost
from femtostream.engines.gateways import gateway_sites
from femtostream.engines.lifecycle import Run
from femtostream.engines.limits import check_machine
from femtostream.engines.mqtt_client import choose_client, with_client
from femtostream.errors import InputError, RunError, suggestion
from femtostream.results.files import LOG_FILE, RECEIVED_FOLDER
from femtostream.results.outcome import Outcome
from femtostream.results.reader import Results
from femtostream.results.tables import PlaybackRow
from femtostream.scenario.loader import Location, as_scenario
from femtostream.scenario.schema import Scenario
from femtostream.testing.subprocesses import COMMAND, Broker, start_python

Answer = TypeVar("Answer")


class Testbed:
    """A run that a test controls: step it, change links, kill nodes, and read what happened.

    Use it in a `with` block. It starts paused before slot 0.

    Args:
        out: The run's folder; by default a new one under `runs/`.
        broker: The URL of a broker; by default it starts one.
        mqtt_client: `aiomqtt` or `gmqtt`, as for `run`.
        open_places: Nodes that it does not start, so that your own program can join as them.
        timeout_seconds: How long a node may take to join. Once the run goes, it has the
            scenario's `resilience.patience_seconds` to answer.

    Unless the scenario sets `resilience.carry_on`, the run outlives a node's death.
    """

    __test__ = False  # for pytest, which goes by the name

    def __init__(
        self,
        scenario: Scenario | Location,
        out: Location | None = None,
        *,
        broker: str | None = None,
        mqtt_client: str | None = None,
        open_places: Collection[str] = (),
        clock: str = "lockstep",
        speed: float | None = None,
        timeout_seconds: float = 30,
    ) -> None:
        scenario = as_scenario(scenario)
        if "carry_on" not in scenario.resilience.model_fields_set:
            scenario = scenario.with_values({"resilience.carry_on": True})
        self._run = Run(scenario, "mqtt", clock, speed, timeout_seconds)
        self._roles = {node: role for role, node, _ in self._run.world.nodes()}
        places = [open_places] if isinstance(open_places, str) else open_places
        self._own = self._roles.keys() - set(map(self._known, places))
        self._sites = gateway_sites(self._run.inputs, None) if self._run.world.has_players else {}
        check_machine(len(self._own), private_broker=broker is None)
        self._client = choose_client(mqtt_client, private_broker=broker is None)
        self._out, self._timeout_seconds = out, timeout_seconds
        self._stack = ExitStack()
        self._switched_off: set[str] = set()
        self._outcome: Future[Outcome] = Future()
        self._results: Results | None = None
        self._failure: RunError | None = None
        self.broker_url = broker or ""
        self.run_id = secrets.token_hex(6)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.history: list[SlotRecord] = []
        """Each finished slot's `beacons` and `reports`, by node."""

    def __enter__(self) -> "Testbed":
        with self._stack:
            self.broker_url = self.broker_url or self._stack.enter_context(Broker()).url
            self._host = EmulatorHost(
                self._run.world,
                self._run.speed,
                with_client(broker_address(self.broker_url), self._client),
                self.run_id,
                timeout_seconds=self._timeout_seconds,
                join_seconds=self._timeout_seconds,
                paused=True,
                on_slot=lambda record, row: self.history.append(record),
            )
            self._emulator = self._host.emulator
            self._host.runner.reach_seconds = self._timeout_seconds
            self.folder = self._run.begin(self._out, overwrite=False)
            self._run.note_broker(self.broker_url)
            self._loop = asyncio.new_event_loop()
            thread = threading.Thread(target=self._loop.run_forever, daemon=True)
            thread.start()
            self._stack.callback(self._shut_down, thread)
            self._outcome = asyncio.run_coroutine_threadsafe(
                self._host.serve(self.folder), self._loop
            )
            for node in self._own:
                self._start(node)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def slots(self) -> int:
        """How many slots are finished."""
        return len(self.history)

    @property
    def off(self) -> set[str]:
        """The nodes that are off or have failed, and that the run continues without."""
        return self._call(lambda: set(self._emulator.roster.off))

    def environment(self, node: str) -> dict[str, str]:
        """The variables that tell a program where to join as `node`."""
        return {
            "FEMTOSTREAM_BROKER": self.broker_url,
            "FEMTOSTREAM_RUN_ID": self.run_id,
            "FEMTOSTREAM_ID": self._known(node),
        }

    def url(self, user: str | None = None) -> str:
        """The gateway's URL for a player, ending in a slash. Waits until all nodes have joined."""
        user = self._gateway(user)
        self._wait(lambda: not self._call(lambda: self._emulator.roster.awaited))
        return f"{self._emulator.roster.urls[user]}{self._sites[user].prefix}/"

    def player(self, user: str | None = None) -> PlaybackRow | None:
        """What a gateway's player is doing now; None in the run's first moments."""
        user = self._gateway(user)
        recent = self._call(lambda: self._host.recorder.state.gateways[user].recent)
        return recent[-1] if recent else None

    def play(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Wait while that many emulated seconds pass, and leave the run going.

        Returns True as soon as `until()` is true, or else False at the end of the wait.
        With gateways, time begins with the first request. If none comes, it raises `RunError`.
        """
        self.resume()
        goal = self.slots + seconds / self._run.world.slot_seconds
        deadline, met = time.monotonic() + self._timeout_seconds, []

        def is_over() -> bool:
            if self._sites and not self.slots and time.monotonic() > deadline:
                raise RunError(
                    f"no player asked for anything in {self._timeout_seconds:g} s", self.folder
                )
            if until and until():
                met.append(True)
            return bool(met) or self.slots >= goal

        self._wait(is_over, pause_seconds=0.02)
        return bool(met)

    def set_link(self, user: str, mbps: float | None, helper: str | None = None) -> None:
        """Set the rate of the user's link to `helper`, or of all its links, from the next slot on.

        None leaves the rate to the scenario's channel again.
        """
        if mbps is not None and not 0 <= mbps <= 1e6:
            raise InputError(f"a link's rate must be from 0 to 1e6 Mb/s, not {mbps}")
        helper = helper and self._known(helper, "helper")
        self._plan(
            Event(0, self._known(user, "user"), "rate", "operator", helper=helper, mbps=mbps)
        )

    def switch_off(self, helper: str) -> None:
        """From the next slot on the helper sends nothing, and its queues are lost."""
        if self._known(helper, "helper") not in self._switched_off:
            self._switched_off.add(helper)
            self._plan(Event(0, helper, "off", "operator"))

    def switch_on(self, helper: str) -> None:
        if self._known(helper, "helper") in self._switched_off:
            self._switched_off.remove(helper)
            self._plan(Event(0, helper, "on", "operator"))

    def step(self, slots: int = 1) -> None:
        """Run that many slots, or to the end if it comes first, and pause. May raise `RunError`."""
        if slots < 1:
            raise InputError(f"step takes at least 1 slot, not {slots}")

        def allow() -> int:
            self._start_without_the_killed()
            self._emulator.pace.pause()
            self._emulator.pace.pause(slots)
            return self._emulator.paced_slots + slots

        goal = self._steer(allow)
        self._wait(lambda: self.slots >= goal)

    def resume(self) -> None:
        """Let it run, and return at once."""
        self._call(self._start_without_the_killed)
        self._steer(self._emulator.pace.resume)

    def finish(self) -> Results:
        """Run to the end."""
        if self._run.world.ends_on_signal:
            raise InputError("a run with a gateway and no `slots` has no end; call `stop`")
        self.resume()
        self._wait(lambda: False)
        return self.stop()

    def stop(self) -> Results:
        """End the run where it stands. Raises `RunError` if it has failed."""
        if self._failure:
            raise self._failure
        if self._results is None:
            self._loop.call_soon_threadsafe(self._host.stop.set)
            try:
                self._results = self._run.conclude(self._outcome.result(), report=False)
            except RunError as error:  # a run is concluded only once
                self._failure = error
                raise
        return self._results

    def kill(self, node: str) -> None:
        """SIGKILL a node. The emulator is told at once, so that a test need not wait for it."""
        if self._known(node) not in self.processes:
            raise InputError(
                f"{node} is in open_places, so the testbed did not start it; end your own program "
                "instead"
            )
        self.processes[node].kill()
        self.processes[node].wait()
        if self._call(lambda: self._emulator.prepared_slot) < 0:
            self._call(lambda: self._emulator.roster.missing.add(node))
        elif self._run.world.carry_on:
            self._steer(lambda: self._host.runner.send(self._lose(node)))

    def restart(self, node: str) -> None:
        """Start a node anew and wait until it has joined. It sits out one more slot."""
        self.kill(node)
        self._start(node)
        self._wait(lambda: node not in self._emulator.roster.missing)

    def _start_without_the_killed(self) -> None:
        """One that is killed and restarted before slot 0 misses nothing, so this has waited."""
        if self._emulator.prepared_slot < 0 and self._run.world.carry_on:
            for node, process in self.processes.items():
                if process.returncode == -signal.SIGKILL and node not in self._emulator.roster.off:
                    self._emulator.write_off(node)

    def _lose(self, node: str) -> Outbox:
        return (
            [] if node in self._emulator.roster.missing else go_on_without(self._emulator, [node])
        )

    def _start(self, node: str) -> None:
        rules = {f"FEMTOSTREAM_{kind.upper()}": name for kind, name in self._run.world.code}
        patience = {"FEMTOSTREAM_TIMEOUT": str(self._timeout_seconds)}
        client = {"FEMTOSTREAM_MQTT_CLIENT": self._client}
        environment = self.environment(node) | rules | patience | client
        arguments: list[object] = ["node", self._roles[node]]
        for package in self._run.world.packages if self._roles[node] == "helper" else ():
            arguments += ["--package", package]
        if any(user.id == node and user.setup.media for user in self._run.world.users):
            arguments += ["--save", self.folder / RECEIVED_FOLDER]
        if site := self._sites.get(node):
            arguments += ["--gateway", "--media-host", site.host, "--media-port", site.port]
            for flag, value in (
                ("folder", site.folder),
                ("origin", site.origin),
                ("players", site.players),
            ):
                arguments += [f"--{flag}={value}"] if value else []
        self.processes[node] = start_python(COMMAND, arguments, self.folder / LOG_FILE, environment)

    def _known(self, node: str, role: str | None = None) -> str:
        known = [name for name, it in self._roles.items() if role in (None, it)]
        if node not in known:
            raise InputError(f"unknown {role or 'node'} {node!r}; {suggestion(node, known)}")
        return node

    def _gateway(self, user: str | None) -> str:
        if user is None and len(self._sites) == 1:
            return next(iter(self._sites))
        if user not in self._sites:
            raise InputError(f"name a user that is a gateway; {suggestion(str(user), self._sites)}")
        return user

    def _plan(self, event: Event) -> None:
        emulator = self._emulator
        self._call(lambda: emulator.roster.plan(event._replace(slot=emulator.prepared_slot + 1)))

    def _call(self, function: Callable[[], Answer]) -> Answer:
        """In the emulator's thread."""

        async def call() -> Answer:
            return function()

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def _steer(self, change: Callable[[], Answer]) -> Answer:
        answer = self._call(change)
        self._loop.call_soon_threadsafe(self._host.wake)
        return answer

    def _wait(self, condition: Callable[[], bool], pause_seconds: float = 0.002) -> None:
        while not condition():
            if self._outcome.done():
                self.stop()
                return
            for node, process in self.processes.items():
                if process.poll() in (1, 2) and node not in self._emulator.roster.off:
                    lines = (self.folder / LOG_FILE).read_text().splitlines()
                    cause = next((it for it in reversed(lines) if " error " in it), lines[-1])
                    raise RunError(f"{node} has exited: {cause}", self.folder)
            time.sleep(pause_seconds)

    def _shut_down(self, thread: threading.Thread) -> None:
        try:
            with suppress(RunError):
                self.stop()
        finally:
            for process in self.processes.values():
                process.send_signal(signal.SIGKILL)
                process.wait()
            self._loop.call_soon_threadsafe(self._loop.stop)
            thread.join()
            self._loop.close()
