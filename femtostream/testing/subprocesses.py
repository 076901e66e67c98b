"""Processes that a test starts, and that do not outlive it."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from femtostream.broker.mqtt.private_broker import find_mosquitto, free_address, is_listening
from femtostream.errors import InputError, RunError

_START_SECONDS = 30
_BROKER = (
    "from femtostream.broker.mqtt.address import Address; "
    "from femtostream.broker.mqtt.private_broker import become_broker; "
    "become_broker(sys.argv[1], Address.parse(sys.argv[2]), sys.argv[3])"
)
_TETHER = "import sys; from femtostream.engines.processes.children import tether; tether({}); "
COMMAND = "from femtostream.cli.app import main; main()"


def start_python(
    code: str, arguments: Sequence[object], log: Path, environment: Mapping[str, str]
) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only the test."""
    with log.open("ab") as file:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _TETHER.format(os.getpid()) + code, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stderr=file,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment},
            start_new_session=True,
        )


class Broker:
    """A private broker on a free loopback port: `mosquitto`, `embedded`, or `auto`."""

    def __init__(self, kind: str = "auto") -> None:
        kinds = ("mosquitto", "embedded") if find_mosquitto() else ("embedded",)
        if kind not in ("auto", *kinds):
            raise InputError(
                f"the broker {kind!r} is not available; choose from {', '.join(kinds)}"
            )
        self._kind = kinds[0] if kind == "auto" else kind
        self._address = free_address()
        self._folder = TemporaryDirectory(prefix="femtostream-")
        self._process: subprocess.Popen[bytes] | None = None
        self.url = str(self._address)

    def __enter__(self) -> "Broker":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._folder.cleanup()

    def start(self) -> None:
        """Start it, or start it anew on the same port."""
        self.kill()
        log, config = (Path(self._folder.name, name) for name in ("broker.log", "mosquitto.conf"))
        self._process = start_python(_BROKER, [self._kind, self.url, config], log, {})
        deadline = time.monotonic() + _START_SECONDS
        while not is_listening(self._address):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RunError(f"the broker ({self._kind}) did not start: {log.read_text()[-500:]}")
            time.sleep(0.02)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
