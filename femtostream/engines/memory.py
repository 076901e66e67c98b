"""The `memory` engine: the emulator and every node in the calling process."""

import traceback
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import partial
from types import CodeType

from femtostream.broker.bus import Outbox, ParticipantError, run_in_memory
from femtostream.emulator.recovery import give_up
from femtostream.engines.emulation import Emulation
from femtostream.engines.garbage_collection import rare_collections
from femtostream.engines.job import Job
from femtostream.engines.watchdog import StoppedError, watched
from femtostream.nodes.roles import make_node
from femtostream.plugins import load_catalogues
from femtostream.results.files import LOG_FILE
from femtostream.results.outcome import Outcome
from femtostream.results.recorder import Recorder

_GRACE_SECONDS = 0.4


def run_memory_engine(job: Job, must_hurry: Callable[[], bool], timeout_seconds: float) -> Outcome:
    """Once it `must_hurry`, it leaves the tables to be completed from the journal."""
    recording = ExitStack()
    try:
        with rare_collections():
            try:
                play = partial(_play, job, recording)
                ended = watched(play, timeout_seconds, job.should_stop, _GRACE_SECONDS, _in_step)
            finally:
                with suppress(StoppedError):
                    watched(recording.close, should_stop=must_hurry)
    except StoppedError as stop:
        return Outcome("interrupted", str(stop) or None)
    except ParticipantError as error:
        with suppress(OSError):  # the summary has the cause too
            (job.folder / LOG_FILE).write_text(traceback.format_exc(), encoding="utf-8")
        return Outcome("failed", str(error))
    return Outcome("complete" if ended else "interrupted")


def _play(job: Job, recording: ExitStack) -> bool:
    """Whether it came to the end."""
    catalogues = load_catalogues(job.world.code)
    nodes = [make_node(role, node, catalogues) for role, node, _ in job.world.nodes()]
    emulator = recording.enter_context(Emulation(job.world, job.on_progress).recording(job.folder))

    def on_silence() -> Outbox:  # nothing is lost in memory, so nobody is waited for
        return emulator.advance() or give_up(emulator)

    run_in_memory([emulator, *nodes], on_silence, job.should_stop)
    return emulator.finished


def _in_step(stack: Collection[CodeType]) -> bool:
    """Whether the tables agree with each other, so that the run may end here."""
    return Recorder.record.__code__ not in stack and Recorder.__init__.__code__ not in stack
