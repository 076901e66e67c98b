"""The main function of each process of an MQTT run."""

import asyncio
import json
import pickle
import traceback
from collections.abc import Coroutine
from functools import partial
from typing import Any

import uvloop

from femtostream.broker.address import Address, BrokerError
from femtostream.broker.router import ParticipantError
from femtostream.broker.runner import Runner
from femtostream.launch.children import STOP_SIGNALS
from femtostream.launch.crew import Crew
from femtostream.launch.job import Progress
from femtostream.launch.plan import Event, Plan

_START_SECONDS = 10

REPORTED = 86
"""The exit status of a process that has told the launcher why it failed."""


def nodes_main(plan: Plan, name: str, shard: list[tuple[str, str]], address: Address) -> int:
    async def serve() -> None:
        crew = Crew(shard, plan.code, plan.real_bytes)
        runner = Runner(crew.nodes, address, plan.run_id)
        await crew.run(runner, plan.timeout_seconds + _START_SECONDS, partial(_announce, plan))

    return _run(plan, name, serve())


def _announce(plan: Plan, name: str, url: str) -> None:
    Event("url", f"{name} {url}").send(plan)


def emulator_main(plan: Plan, address: Address) -> int:
    return _run(plan, "emulator", _emulate(plan, address))


async def _emulate(plan: Plan, address: Address) -> None:
    from femtostream.launch.hosting import Host  # NumPy, which nodes do not need

    def on_progress(progress: Progress) -> None:
        Event("progress", slots=progress.slots, share=progress.share).send(plan)

    host = Host(
        pickle.loads(plan.pickled_world),
        plan.speed,
        address,
        plan.run_id,
        timeout_seconds=plan.timeout_seconds,
        join_seconds=plan.timeout_seconds + _START_SECONDS,
        paused=plan.paused,
        on_progress=on_progress,
    )
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, host.stop.set)
    outcome = await host.serve(plan.folder)
    Event("traffic", json.dumps(outcome.traffic)).send(plan)
    if outcome.status != "interrupted":
        Event(outcome.status, outcome.error or "").send(plan)


def _run(plan: Plan, name: str, main: Coroutine[Any, Any, None]) -> int:
    """Never closes the loop: the process ends next, and a frozen broker would hold up the close."""
    try:
        uvloop.new_event_loop().run_until_complete(main)
    except BrokerError as error:
        Event("lost", f"{name}: {error}").send(plan)
    except Exception as error:
        traceback.print_exc()
        named = isinstance(error, ParticipantError)
        Event("failed", str(error) if named else f"{name} failed: {error!r}").send(plan)
    else:
        return 0
    return REPORTED
