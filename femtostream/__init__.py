"""An emulation testbed for adaptive video streaming with many users and many helpers.

The names below are the public API; everything in the subpackages is private. They load on first
use, so that a node's process imports no NumPy, pydantic or Matplotlib by importing this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from msgspec import Meta as Limits

    from femtostream.broker.messages import Level, Video
    from femtostream.dashboard.server import Dashboard
    from femtostream.emulator.tables import (
        ChunkRow,
        EventRow,
        HelperRow,
        PositionRow,
        SessionRow,
        SlotRow,
    )
    from femtostream.errors import InputError, RunError
    from femtostream.launch.job import Progress
    from femtostream.nodes.policy import (
        Choice,
        Neighbour,
        Pending,
        SessionInfo,
        Situation,
        UserPolicy,
    )
    from femtostream.nodes.scheduler import HelperInfo, Queue, QueuedChunk, Scheduler, fill_slot
    from femtostream.report.writing import write_report
    from femtostream.results.mending import load_results
    from femtostream.results.metrics import UserRow
    from femtostream.results.reading import Results
    from femtostream.results.study import Estimate, Study, StudyRun
    from femtostream.running import RunInterrupted, run, run_async
    from femtostream.scenario.loading import load_scenario
    from femtostream.scenario.schema import Scenario
    from femtostream.studies.bound import Bound, compute_bound
    from femtostream.studies.claims import Claim
    from femtostream.studies.reproducing import reproduce
    from femtostream.studies.sweeping import sweep
    from femtostream.testing.processes import Broker
    from femtostream.testing.testbed import Testbed

__version__ = "0.1.0"

__all__ = [
    "Bound",
    "Broker",
    "Choice",
    "ChunkRow",
    "Claim",
    "Dashboard",
    "Estimate",
    "EventRow",
    "HelperInfo",
    "HelperRow",
    "InputError",
    "Level",
    "Limits",
    "Neighbour",
    "Pending",
    "PositionRow",
    "Progress",
    "Queue",
    "QueuedChunk",
    "Results",
    "RunError",
    "RunInterrupted",
    "Scenario",
    "Scheduler",
    "SessionInfo",
    "SessionRow",
    "Situation",
    "SlotRow",
    "Study",
    "StudyRun",
    "Testbed",
    "UserPolicy",
    "UserRow",
    "Video",
    "compute_bound",
    "fill_slot",
    "load_results",
    "load_scenario",
    "reproduce",
    "run",
    "run_async",
    "sweep",
    "write_report",
]

_EXPORTS = {
    "broker.messages": ("Level", "Video"),
    "emulator.tables": (
        "ChunkRow",
        "EventRow",
        "HelperRow",
        "PositionRow",
        "SessionRow",
        "SlotRow",
    ),
    "dashboard.server": ("Dashboard",),
    "errors": ("InputError", "RunError"),
    "launch.job": ("Progress",),
    "nodes.policy": ("Choice", "Neighbour", "Pending", "SessionInfo", "Situation", "UserPolicy"),
    "nodes.scheduler": ("HelperInfo", "Queue", "QueuedChunk", "Scheduler", "fill_slot"),
    "report.writing": ("write_report",),
    "results.metrics": ("UserRow",),
    "results.reading": ("Results",),
    "results.mending": ("load_results",),
    "testing.processes": ("Broker",),
    "testing.testbed": ("Testbed",),
    "results.study": ("Estimate", "Study", "StudyRun"),
    "running": ("RunInterrupted", "run", "run_async"),
    "scenario.loading": ("load_scenario",),
    "scenario.schema": ("Scenario",),
    "studies.bound": ("Bound", "compute_bound"),
    "studies.claims": ("Claim",),
    "studies.reproducing": ("reproduce",),
    "studies.sweeping": ("sweep",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "Limits":
            return import_module("msgspec").Meta
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
