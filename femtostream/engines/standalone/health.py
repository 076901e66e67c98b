"""`/healthz`, `/readyz` and Prometheus `/metrics`."""

from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import get_args

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from femtostream.broker.mqtt.runner import Runner
from femtostream.broker.protocol.codec import Reason
from femtostream.listener import serve

_COUNTERS = {
    "received": ("messages_received", "Messages taken from the broker."),
    "received_bytes": ("received_bytes", "Their payloads' size."),
    "sent": ("messages_sent", "Messages published."),
    "sent_bytes": ("sent_bytes", "Their payloads' size."),
    "reconnections": ("reconnections", "Connections after the first."),
}
_GAUGES = {
    "connected": "1 while there is a connection to the broker.",
    "slot": "The slot (time step) that this process has reached; -1 before the first.",
    "nodes_missing": "Nodes that have not joined, or have failed.",
    "backlog_bits": "Bits waiting in this process's queues; for the emulator, in all queues.",
    "sessions": "Open sessions.",
    "lag_seconds": "How far the last recorded slot was behind the real-time clock.",
    "finished": "1 once the run is over and its results are written.",
}
Figures = Callable[[], Mapping[str, float]]


class _Metrics(Collector):
    def __init__(self, runner: Runner, figures: Figures) -> None:
        self._runner = runner
        self._figures = figures

    def collect(self) -> Iterator[Metric]:
        traffic = self._runner.traffic
        for key, (name, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"femtostream_{name}", meaning, traffic.totals()[key])
        dropped = CounterMetricFamily(
            "femtostream_messages_dropped", "By reason.", labels=["reason"]
        )
        for reason in get_args(Reason):
            dropped.add_metric([reason], traffic.dropped[reason])
        yield dropped
        for name, value in {"connected": self._runner.connected, **self._figures()}.items():
            if name in _GAUGES:
                yield GaugeMetricFamily(f"femtostream_{name}", _GAUGES[name], value)
            else:
                yield CounterMetricFamily(
                    f"femtostream_{name}", "The total since the run began.", value
                )


@asynccontextmanager
async def serve_health(
    host: str, port: int, runner: Runner, figures: Figures
) -> AsyncIterator[str]:
    """It is healthy while it answers, and ready while it is connected or has finished."""
    registry = CollectorRegistry()
    registry.register(_Metrics(runner, figures))

    async def state(request: web.Request) -> web.Response:
        now = {"connected": runner.connected, **figures()}
        fine = request.path == "/healthz" or now["connected"] or now.get("finished")
        return web.json_response(now, status=200 if fine else 503)

    async def metrics(request: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    app = web.Application()
    app.add_routes(
        [web.get("/healthz", state), web.get("/readyz", state), web.get("/metrics", metrics)]
    )
    async with serve(app, host, port) as url:
        yield url
