"""The main function of each process of an MQTT run."""

import asyncio
import json
import pickle
import traceback
from collections.abc import Coroutine
from functools import partial
from typing import Any

import uvloop

from femtostream.broker.bus import ParticipantError
from femtostream.broker.mqtt.address import Address, BrokerError
from femtostream.broker.mqtt.runner import Runner
from femtostream.engines.job import Progress
from femtostream.engines.node_host import NodeHost
from femtostream.engines.processes.children import STOP_SIGNALS
from femtostream.engines.processes.plan import Plan, Update

_START_SECONDS = 10

REPORTED = 86
"""The exit status of a process that has told the launcher why it failed."""


def nodes_main(plan: Plan, name: str, shard: list[tuple[str, str]], address: Address) -> int:
    async def serve() -> None:
        host = NodeHost(shard, plan.code, plan.real_bytes, plan.sites)
        runner = Runner(host.nodes, address, plan.run_id)
        runner.reach_seconds = plan.timeout_seconds + _START_SECONDS / 2
        await host.run(runner, plan.timeout_seconds + _START_SECONDS, partial(_announce, plan))

    return _run(plan, name, serve())


def _announce(plan: Plan, name: str, url: str) -> None:
    Update("url", f"{name} {url}").send(plan)


def emulator_main(plan: Plan, address: Address) -> int:
    return _run(plan, "emulator", _emulate(plan, address))


async def _emulate(plan: Plan, address: Address) -> None:
    from femtostream.engines.emulator_host import EmulatorHost  # NumPy, which nodes do not need

    def on_progress(progress: Progress) -> None:
        Update("progress", slots=progress.slots, share=progress.share).send(plan)

    host = EmulatorHost(
        pickle.loads(plan.pickled_world),
        plan.speed,
        address,
        plan.run_id,
        timeout_seconds=plan.timeout_seconds,
        join_seconds=plan.timeout_seconds + _START_SECONDS,
        paused=plan.paused,
        on_progress=on_progress,
    )
    host.runner.reach_seconds = plan.timeout_seconds + _START_SECONDS / 2
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, host.stop.set)
    outcome = await host.serve(plan.folder)
    Update("traffic", json.dumps(outcome.traffic)).send(plan)
    if outcome.status != "interrupted":
        Update(outcome.status, outcome.error or "").send(plan)


def _run(plan: Plan, name: str, main: Coroutine[Any, Any, None]) -> int:
    """Never closes the loop: the process ends next, and a frozen broker would hold up the close."""
    try:
        uvloop.new_event_loop().run_until_complete(main)
    except BrokerError as error:
        Update("lost", f"{name}: {error}").send(plan)
    except Exception as error:
        traceback.print_exc()
        named = isinstance(error, ParticipantError)
        Update("failed", str(error) if named else f"{name} failed: {error!r}").send(plan)
    else:
        return 0
    return REPORTED
