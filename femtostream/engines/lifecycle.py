"""Where every run starts, whichever engine carries it out.

`Run` reads and checks the input, `begin` claims a folder, the engine plays the slots, and
`conclude` writes the summary and the report.
"""

import shlex
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from time import monotonic

from femtostream.emulator.clock.pace import MAX_SPEED, MIN_SPEED
from femtostream.engines.limits import check_timeout
from femtostream.errors import InputError, RunError, SaveError, suggestion
from femtostream.results.folder import (
    finish_folder,
    prepare_folder,
)
from femtostream.results.lock import RunLock
from femtostream.results.outcome import KILLED, Outcome
from femtostream.results.reader import Results, open_folder
from femtostream.results.summary import start_summary
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import Location
from femtostream.scenario.schema import Scenario
from femtostream.scenario.unused import unused_keys

CLOCKS = ("lockstep", "realtime")


class Run:
    """Making one checks its input and writes nothing."""

    folder: Path
    _lock: RunLock

    def __init__(
        self,
        scenario: Scenario | Location,
        engine: str,
        clock: str,
        speed: float | None,
        timeout_seconds: float,
    ) -> None:
        if clock not in CLOCKS:
            raise InputError(f"--clock: unknown value {clock!r}; {suggestion(clock, CLOCKS)}")
        if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
            raise InputError(f"--speed: must be from {MIN_SPEED} to {MAX_SPEED:,}, not {speed:g}")
        check_timeout(timeout_seconds)
        self.inputs = read_inputs(scenario)
        self.scenario = self.inputs.scenario
        self.world = build_world(self.inputs)
        if self.world.has_players and engine == "memory":
            raise InputError(
                "a gateway's player needs real processes and real time: leave out --engine memory, "
                "or replay the folder of an earlier run"
            )
        if self.world.has_players and speed not in (None, 1):
            raise InputError(
                "--speed: must be 1 in a run with a gateway, because a real player plays in real "
                "time"
            )
        self.speed = speed or (1 if clock == "realtime" or self.world.has_players else inf)
        if clock == "realtime":
            self.world = self.world.in_real_time(self.speed)
        self._start = start_summary(self.scenario, engine, clock, self.speed)
        self._start["cautions"] += [*self.inputs.cautions, *unused_keys(self.inputs, self.world)]
        self._start["quality_scale"] = self.world.quality_scale
        if self.world.packages and engine == "memory":
            self._start["cautions"].append(
                "the memory engine only counts bits and transfers no real bytes of video; use "
                "--engine mqtt for that"
            )
        self._started_at = 0.0

    def begin(self, out: Location | None, overwrite: bool) -> Path:
        """Make its folder, which from now on opens as a run."""
        place = None if out is None else Path(out)
        self.folder, self._lock = prepare_folder(place, self.inputs, self._start, overwrite)
        self._started_at = monotonic()
        return self.folder

    def note_broker(self, broker: str, node_processes: int = 0) -> None:
        """So that the summary can name them even if the run is killed."""
        with suppress(OSError):
            self._lock.note(replace(KILLED, broker=broker, node_processes=node_processes))

    def conclude(self, outcome: Outcome, report: bool) -> Results:
        """Write the summary and the report, and then raise `RunError` if the run failed."""
        outcome = replace(outcome, wall_seconds=monotonic() - self._started_at)
        if outcome.error and outcome.status == "interrupted":  # it names a policy that was stuck
            self._start["cautions"].append(outcome.error)
            outcome = replace(outcome, error=None)
        failure = f"{outcome.error}. " if outcome.error else ""
        remedy = f"Once that is fixed, run: {self._report_command()}"
        try:
            with suppress(OSError):
                self._lock.note(outcome)
            results = finish_folder(Results(self.folder, self._start), outcome)
        except OSError as error:
            self.abandon()
            raise SaveError(
                f"{failure}The tables and the summary could not be written: {error.strerror}. "
                f"What was recorded is kept. {remedy}",
                self.folder,
            ) from None
        self._lock.close(finished=True)
        if report:
            from femtostream.results.report.run_page import write_report  # Matplotlib is slow

            try:
                write_report(results)
            except InputError as error:
                raise SaveError(
                    f"{failure}The tables and the summary are saved, but {error}. {remedy}",
                    self.folder,
                ) from None
        if outcome.error:
            raise RunError(outcome.error, self.folder)
        return results

    def abandon(self) -> None:
        """Leave the folder for whoever opens it next to complete."""
        self._lock.close()

    def what_is_left(self) -> str:
        """After `conclude` was broken off."""
        if open_folder(self.folder).finished:
            return f"the tables are saved; to draw the report, run: {self._report_command()}"
        return (
            "everything up to the last finished slot is saved; to write the tables, run: "
            f"{self._report_command()}"
        )

    def _report_command(self) -> str:
        return f"femtostream report {shlex.quote(str(self.folder))}"
