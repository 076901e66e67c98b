"""One node, or a shard of them, until the run is over."""

import asyncio
import logging
from collections.abc import Mapping

from femtostream.broker.mqtt.runner import Runner, first_of
from femtostream.engines.node_host import NodeHost
from femtostream.engines.standalone.service import Service
from femtostream.engines.standalone.stuck_calls import ending_stuck_calls
from femtostream.errors import RunError

_log = logging.getLogger(__name__)


async def serve_nodes(service: Service, host: NodeHost, fail_on_signal: bool) -> None:
    nodes = host.nodes
    runner, stop = Runner(nodes, service.address, service.run_id), asyncio.Event()

    def announce(name: str, url: str) -> None:
        if name.startswith("gateway "):  # whose address may end in its token
            hint = "" if url == f"{nodes[0].url}/" else "<token>/"
            _log.info("point a player at %s: %s/%s", name, nodes[0].url, hint)
        else:
            _log.info("watch %s at %s", name, url)

    def figures() -> Mapping[str, float]:
        sums: dict[str, float] = {"slot": max(node.slot for node in nodes)}
        for name, value in (it for node in nodes for it in node.figures().items()):
            sums[name] = sums.get(name, 0) + value
        return sums

    async with service.running(runner, stop.set, figures):
        _log.info("joining the run %r", service.run_id)
        with ending_stuck_calls(service.timeout_seconds):
            await first_of(stop.wait(), host.run(runner, service.timeout_seconds, announce))
    if stop.is_set() and fail_on_signal:
        raise RunError("stopped by a signal before the run was over")
    _log.info("stopped by a signal" if stop.is_set() else "the run is over")
