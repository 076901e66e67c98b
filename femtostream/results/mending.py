"""Open a run's folder, and make it whole if its emulator was killed."""

import os
from pathlib import Path

from femtostream.launch.job import Outcome
from femtostream.results.reading import Results, open_folder
from femtostream.results.steering import record_steering
from femtostream.results.summary import write_summary
from femtostream.scenario.loading import Location


def load_results(folder: Location) -> Results:
    """Open the folder that a run wrote. If its emulator was killed, its tables are made whole."""
    results = open_folder(folder)
    if not recover_tables(results.folder):
        return results
    record_steering(results.folder)
    killed = Outcome("failed", "the emulator was killed")
    return write_summary(results.folder, results.scenario, results.summary, killed, 0)


def recover_tables(folder: Path) -> bool:
    if os.name != "posix":  # where alone there are journals
        return False
    from femtostream.emulator.journal import rebuild_tables

    return rebuild_tables(folder)
