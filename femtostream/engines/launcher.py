"""Run a scenario from Python."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from femtostream.engines.gateways import gateway_sites
from femtostream.engines.interruption import Interrupted, load_within, noted_signals
from femtostream.engines.job import Job, Progress
from femtostream.engines.lifecycle import Run
from femtostream.engines.memory import run_memory_engine
from femtostream.engines.processes.engine import MqttEngine
from femtostream.engines.watchdog import StoppedError, watched
from femtostream.errors import InputError, RunError, suggestion
from femtostream.plugins import PolicyLike
from femtostream.results.outcome import Outcome
from femtostream.results.reader import Results, ScratchFolder
from femtostream.scenario.bundle import bundle
from femtostream.scenario.loader import Location, load_scenario, with_local_values
from femtostream.scenario.schema import Scenario

if TYPE_CHECKING:
    from femtostream.dashboard.server import Dashboard

_LARGE_RUN_USERS = 2000
_ENDING_SECONDS = 0.7
"""A larger run has this long after a signal, since its tables and its report take much longer."""

_Engine = Callable[[Job, Callable[[], bool]], Outcome]


class RunOptions(TypedDict, total=False):
    policy: PolicyLike | None
    engine: str
    broker: str
    mqtt_client: str | None
    workers: int | None
    clock: str
    speed: float | None
    timeout_seconds: float
    dashboard: "Dashboard | None"
    paused: bool
    token: str | None
    overwrite: bool
    report: bool
    on_progress: Callable[[Progress], None]
    on_url: Callable[[str, str], None]


class RunInterrupted(Interrupted):
    """SIGINT (Ctrl-C) or SIGTERM ended a run. `results` holds it up to its last whole slot."""

    def __init__(self, results: Results, signal_number: int, suspect: str = "") -> None:
        place = f"the results so far are in {results.folder}"
        super().__init__(_joined(suspect, place), signal_number)
        self.results = results


def run(
    scenario: Scenario | Location,
    out: Location | Literal[False] | None = None,
    **options: Unpack[RunOptions],
) -> Results:
    """Run a scenario, a TOML file or a built-in name, and write its results to the folder `out`.

    Args:
        out: By default a new folder under `runs/`. With `False`, a temporary one without a
            report, which lasts as long as the results.
        policy: Replace the policy: a name with any settings, a class or an instance.
        engine: `mqtt` (the default) for real processes and a broker, or `memory`.
        broker: `auto` (the default), `mosquitto`, `embedded`, or a URL: `mqtt[s]://HOST:PORT`
            or `ws[s]://HOST:PORT/PATH`.
        mqtt_client: `aiomqtt` or `gmqtt`. By default `FEMTOSTREAM_MQTT_CLIENT`, or else gmqtt
            for a private broker and aiomqtt for a URL.
        workers: Pack the nodes into this many processes instead of one each.
        clock: `lockstep` (the default) waits for every node in each slot, so a run repeats
            exactly. `realtime` follows the wall clock and waits for no node.
        speed: Emulated seconds per real second: 1 by default in real time, a limit in lockstep.
        timeout_seconds: How long nodes may stay silent, or a policy may take over its import or
            one call, before the run fails; 60 by default.
        dashboard: A `Dashboard` that is to show the run.
        paused: Wait before the first slot until the dashboard says otherwise.
        token: The secret that players must present to a gateway, which is required on any address
            but loopback; by default `FEMTOSTREAM_TOKEN`.
        overwrite: Replace the run that `out` holds.
        report: Whether to write `report.html`; it is written by default.
        on_progress: Called with a `Progress` about ten times a second.
        on_url: Called with the name and address of each user's stream, and of each gateway.

    Raises:
        InputError: The scenario or an option cannot be used. Nothing was started or written.
        RunError: The run failed after it had started.
        RunInterrupted: A signal ended the run. With a live gateway and no `slots`, that is the
            ordinary end, and the results are returned.
        KeyboardInterrupt: A signal came before the run had a folder, or cut its ending short.
    """
    chosen = _Options(**options)
    prepared = load_within(chosen.timeout_seconds, partial(_PreparedRun, scenario, chosen))
    with noted_signals() as signals:

        def must_hurry() -> bool:
            is_late = monotonic() - signals.first_at > _ENDING_SECONDS
            return signals.repeated or (prepared.is_large and is_late)

        try:
            results = prepared.carry_out(out, signals.caught, must_hurry)
        except StoppedError as stop:
            raise Interrupted(str(stop), signals.number) from None
    if signals.caught() and not (prepared.ends_on_signal and results.status == "complete"):
        raise RunInterrupted(results, signals.number, prepared.suspect)
    return results


async def run_async(
    scenario: Scenario | Location,
    out: Location | Literal[False] | None = None,
    **options: Unpack[RunOptions],
) -> Results:
    """As `run`, without blocking the event loop. `on_progress` is called from another thread.

    Cancelling it stops the run and saves it as `interrupted`.
    """
    stop, chosen = threading.Event(), _Options(**options)

    def work() -> Results:
        prepare = partial(_PreparedRun, scenario, chosen)
        return load_within(chosen.timeout_seconds, prepare, stop.is_set).carry_out(out, stop.is_set)

    running = asyncio.get_running_loop().run_in_executor(None, work)
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        stop.set()
        with suppress(InputError, RunError, StoppedError):
            await running
        raise


@dataclass(frozen=True)
class _Options:
    policy: PolicyLike | None = None
    engine: str = "mqtt"
    broker: str = "auto"
    mqtt_client: str | None = None
    workers: int | None = None
    clock: str = "lockstep"
    speed: float | None = None
    timeout_seconds: float = 60
    dashboard: "Dashboard | None" = None
    paused: bool = False
    token: str | None = None
    overwrite: bool = False
    report: bool = True
    on_progress: Callable[[Progress], None] = lambda progress: None
    on_url: Callable[[str, str], None] = lambda name, url: None

    def choose_engine(self, run: Run) -> _Engine:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers: must be at least 1, not {self.workers}")
        if self.paused and not self.dashboard:
            raise InputError(
                "--paused needs --dashboard, because only the dashboard can resume the run"
            )
        if self.engine == "mqtt":
            sites = gateway_sites(run.inputs, self.token) if run.world.has_players else {}
            return MqttEngine(
                run.world, self.broker, self.mqtt_client, self.workers, self.timeout_seconds, sites
            )
        if self.engine != "memory":
            advice = suggestion(self.engine, ("mqtt", "memory"))
            raise InputError(f"--engine: unknown value {self.engine!r}; {advice}")
        if self.broker != "auto" or self.workers is not None:
            raise InputError("--broker and --workers apply only to --engine mqtt")
        if self.mqtt_client:
            raise InputError("--mqtt-client applies only to --engine mqtt")
        if self.clock != "lockstep" or self.speed or self.dashboard:
            raise InputError(
                "--clock realtime, --speed and --dashboard apply only to --engine mqtt"
            )
        return partial(run_memory_engine, timeout_seconds=self.timeout_seconds)


class _PreparedRun:
    """A run whose input has all been checked, and which has written nothing yet."""

    def __init__(self, scenario: Scenario | Location, options: _Options) -> None:
        self._options = options
        if options.policy is not None:
            change = {"policy.name": options.policy}
            if isinstance(scenario, Scenario):
                scenario = with_local_values(scenario, change)
            else:
                scenario = load_scenario(scenario, change)
        self._run = Run(
            scenario, options.engine, options.clock, options.speed, options.timeout_seconds
        )
        self._engine = options.choose_engine(self._run)
        self.ends_on_signal = self._run.world.ends_on_signal
        self.is_large = len(self._run.world.users) > _LARGE_RUN_USERS
        self.suspect = ""
        """The policy that an interrupted run was stuck in."""

    def carry_out(
        self,
        out: Location | bool | None,
        should_stop: Callable[[], bool],
        must_hurry: Callable[[], bool] = bool,
    ) -> Results:
        """Raises `StoppedError` if it stops before it has a folder, or `must_hurry` at its end."""
        scratch, out = ScratchFolder.unless_named(out)
        # If the run fails, the error's traceback keeps `scratch`, and so its folder.
        watched(
            partial(self._run.begin, out, self._options.overwrite),
            should_stop=should_stop,
            may_break=lambda stack: bundle.__code__ in stack,  # which has written nothing yet
        )
        outcome = self._play(should_stop, must_hurry)
        self.suspect = outcome.error or ""
        report = self._options.report and not scratch
        puts_off = report and self.is_large and should_stop()
        try:
            conclude = partial(self._run.conclude, outcome, report and not puts_off)
            results = watched(conclude, should_stop=must_hurry)
            if puts_off:
                raise StoppedError
        except StoppedError:
            self._run.abandon()
            raise StoppedError(_joined(self.suspect, self._run.what_is_left())) from None
        results.scratch = scratch
        return results

    def _play(self, should_stop: Callable[[], bool], must_hurry: Callable[[], bool]) -> Outcome:
        run, options = self._run, self._options
        job = Job(
            run.world,
            run.folder,
            options.on_progress,
            should_stop,
            run.speed,
            options.paused,
            options.dashboard.follow if options.dashboard else lambda *_: None,
            options.on_url,
            run.note_broker,
        )
        try:
            return self._engine(job, must_hurry)
        except OSError as error:
            return Outcome("failed", f"the run failed: {error}")
        except BaseException:
            run.abandon()
            raise


def _joined(*sentences: str) -> str:
    return "; ".join(filter(None, sentences))
