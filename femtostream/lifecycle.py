"""What every way of running a scenario does before and after: check, claim a folder, sum up."""

from math import inf
from pathlib import Path
from time import monotonic

from femtostream.emulator.pace import MAX_SPEED, MIN_SPEED
from femtostream.errors import InputError, RunError, suggestion
from femtostream.launch.job import Outcome
from femtostream.launch.limits import check_timeout
from femtostream.results.folder import prepare_folder
from femtostream.results.mending import recover_tables
from femtostream.results.reading import Results
from femtostream.results.steering import record_steering
from femtostream.results.summary import UNFINISHED, start_summary, write_summary
from femtostream.scenario.build import build_world
from femtostream.scenario.library import with_video_facts
from femtostream.scenario.loading import Location, as_scenario
from femtostream.scenario.schema import Scenario

CLOCKS = ("lockstep", "realtime")


class Run:
    """Making one checks its input and writes nothing."""

    folder: Path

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
        self.scenario = with_video_facts(as_scenario(scenario))
        self.world = build_world(self.scenario)
        self.speed = speed or (1 if clock == "realtime" else inf)
        if clock == "realtime":
            self.world = self.world.in_real_time(self.speed)
        self._start = start_summary(self.scenario, engine, clock, self.speed)
        self._start["quality_scale"] = self.world.quality_scale
        if self.world.packages and engine == "memory":
            self._start["cautions"].append("the memory engine carries no real bytes")
        self._started_at = 0.0

    def begin(self, out: Location | None, overwrite: bool) -> Path:
        """Make its folder, which from now on opens as a run."""
        self.folder = prepare_folder(None if out is None else Path(out), self.scenario, overwrite)
        write_summary(self.folder, self.scenario, self._start, UNFINISHED, wall_seconds=0)
        self._started_at = monotonic()
        return self.folder

    def conclude(self, outcome: Outcome, report: bool) -> Results:
        """Write the summary and the report, and then raise `RunError` if the run failed."""
        seconds = monotonic() - self._started_at
        recover_tables(self.folder)
        results = write_summary(self.folder, self.scenario, self._start, outcome, seconds)
        record_steering(self.folder)
        if report:
            from femtostream.report.writing import write_report  # Matplotlib is slow to import

            write_report(results)
        if outcome.error:
            raise RunError(outcome.error, self.folder)
        return results
