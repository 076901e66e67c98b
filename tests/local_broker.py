"""A Mosquitto on loopback with a test's own settings, and a run on it within the test's process."""

import asyncio
import os
import subprocess
from contextlib import contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from femtostream.broker.mqtt.private_broker import (
    MOSQUITTO_TUNING,
    find_mosquitto,
    free_address,
)
from femtostream.broker.mqtt.runner import Runner
from femtostream.engines.emulator_host import EmulatorHost
from support import nodes_of, wait_until


def listener(scheme="mqtt", *settings):
    """A URL, and the lines that make Mosquitto listen there."""
    port = free_address().port
    lines = [f"listener {port} 127.0.0.1", *settings]
    if scheme.startswith("ws"):
        lines += ["protocol websockets", "socket_domain ipv4"]
    return f"{scheme}://127.0.0.1:{port}", lines


@contextmanager
def mosquitto(*settings):
    """Yields the path of its log."""
    with TemporaryDirectory() as folder:
        config, log = Path(folder, "conf"), Path(folder, "log")
        lines = ["allow_anonymous true", *MOSQUITTO_TUNING, *settings]
        lines += ["log_type notice", "log_type information", *["user root"] * (os.geteuid() == 0)]
        config.write_text("\n".join(lines) + "\n")
        with (
            log.open("w") as file,
            subprocess.Popen([find_mosquitto(), "-c", config], stderr=file) as broker,
        ):
            try:
                wait_until(lambda: " running" in log.read_text() or broker.poll() is not None)
                assert broker.poll() is None, log.read_text()
                yield log
            finally:
                broker.kill()


async def play(world, address, nodes_address=None, timeout_seconds=30, join_seconds=inf):
    """Record into the folder `out`. Returns the emulator's outcome."""
    Path("out").mkdir()
    limits = {"timeout_seconds": timeout_seconds, "join_seconds": join_seconds}
    host = EmulatorHost(world, inf, address, "run", **limits)
    nodes = asyncio.create_task(Runner(nodes_of(world), nodes_address or address, "run").run())
    try:
        return await asyncio.wait_for(host.serve(Path("out")), 60)
    finally:
        nodes.cancel()
        await asyncio.gather(nodes, return_exceptions=True)
