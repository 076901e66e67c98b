"""Run an emulation on a broker: in a launched process, on its own, or in a test's thread."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic

from femtostream.broker import topics
from femtostream.broker.address import Address, BrokerError
from femtostream.broker.messages import Stop
from femtostream.broker.router import Outbox, ParticipantError
from femtostream.broker.runner import Runner, first_of
from femtostream.emulator.console import Console
from femtostream.emulator.journal import Journal
from femtostream.emulator.watch import Watch
from femtostream.emulator.world import World
from femtostream.launch.emulation import Emulation, Observer
from femtostream.launch.job import Outcome, Progress, Status

_log = logging.getLogger(__name__)


class Host:
    def __init__(
        self,
        world: World,
        speed: float,
        address: Address,
        run_id: str,
        *,
        timeout_seconds: float,
        join_seconds: float,
        paused: bool = False,
        on_progress: Callable[[Progress], None] = lambda progress: None,
        on_slot: Observer = lambda record, row: None,
    ) -> None:
        self._emulation = Emulation(world, on_progress, speed)
        self._emulation.observers.append(on_slot)
        self.emulator = self._emulation.emulator
        if paused:
            self.emulator.pace.pause()
        self._console = Console(self.emulator)
        self.runner = Runner([self.emulator, self._console], address, run_id, self._farewell)
        self._broker = str(address)
        self._woken = asyncio.Event()
        self.stop = asyncio.Event()
        self._timeout_seconds = timeout_seconds
        self._watch = Watch(self.emulator, join_seconds, timeout_seconds)

    async def serve(self, folder: Path) -> Outcome:
        """Until the run is over, fails, or `stop` is set."""
        emulation, error = self._emulation, None
        journal = Journal(folder, emulation.cast)
        emulation.observers.append(lambda record, row: journal.append(record))
        with emulation.recording(folder) as emulator:
            self._console.recorder = emulation.recorder
            emulation.observers.append(self._console.note_slot)
            try:
                await first_of(self._keep_time(), self.runner.run(self._timeout_seconds, True))
            except (BrokerError, ParticipantError) as failure:
                error = str(failure)
                if failure.__cause__:
                    _log.error("%s", failure, exc_info=failure.__cause__)
        journal.discard()
        status: Status = "failed" if error else "complete" if emulator.finished else "interrupted"
        return Outcome(status, error, self._broker, traffic=self.runner.traffic.totals())

    def wake(self) -> None:
        """Act on a change of pace without waiting for the next look at the clock."""
        self._woken.set()

    def _farewell(self) -> Outbox:
        return [*self._console.look(last=True), (topics.EVERYONE, Stop())]

    async def _keep_time(self) -> None:
        while not self.stop.is_set():
            self.runner.send(self._watch.look(monotonic(), self.runner.connected))
            self.runner.send(self._console.look())
            self._woken.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._watch.sleep_seconds()):
                    await self._woken.wait()
