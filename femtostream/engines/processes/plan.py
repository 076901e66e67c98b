"""What passes between the launcher and the processes of an MQTT run."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from femtostream.broker.mqtt.address import Address, ClientName
from femtostream.engines.node_host import RealBytes
from femtostream.gateway.site import Site


@dataclass(frozen=True)
class Plan:
    launcher_pid: int
    events_fd: int
    folder: Path
    run_id: str
    broker: Address | tuple[str, ...]
    """An existing broker, or the kinds of private one to try in turn."""
    client: ClientName
    shards: list[list[tuple[str, str]]]
    """The role and id of the nodes in each process."""
    code: tuple[tuple[str, str], ...]
    pickled_world: bytes
    """Opened by the emulator alone."""
    timeout_seconds: float
    speed: float
    paused: bool
    carry_on: bool
    real_bytes: RealBytes
    sites: dict[str, Site]
    """By user, for the gateways."""


class Update(msgspec.Struct, omit_defaults=True):
    """`lost` is a lost connection, which most often follows from another process's `failed`."""

    kind: Literal["broker", "address", "progress", "traffic", "url", "complete", "failed", "lost"]
    text: str = ""
    slots: int = 0
    share: float = 0.0

    def send(self, plan: Plan) -> None:
        """Write one line, short enough not to mix with another process's on the shared pipe."""
        line = msgspec.json.encode(msgspec.structs.replace(self, text=self.text[:600])) + b"\n"
        with suppress(BrokenPipeError):
            os.write(plan.events_fd, line)
