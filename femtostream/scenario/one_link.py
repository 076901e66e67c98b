"""The scenario of `femtostream serve`: one gateway on one emulated link."""

from pathlib import Path
from typing import Any

from femtostream.errors import InputError
from femtostream.plugins import PolicyLike
from femtostream.scenario.loader import Location, with_local_values
from femtostream.scenario.schema import Scenario

PLAYER, HELPER = "player", "server"
_SLOT_SECONDS = 0.01


def one_link(
    folder: Location | None = None,
    *,
    origin: str | None = None,
    mbps: float | None = None,
    trace: Location | None = None,
    latency_ms: float | None = None,
    policy: PolicyLike | None = None,
    spare_mbps: float | None = None,
    **gateway: Any,
) -> Scenario:
    """Build a scenario that serves video to one real player through one emulated link.

    Its user, `player`, is a gateway: the HTTP server that the player connects to. Its helper is
    called `server`.

    Args:
        folder: The DASH or HLS folder to serve. Without this and `origin`, a test video.
        origin: The URL of an HTTP server to act as a proxy for, instead of serving a folder.
        mbps: The link's constant rate, unless it follows a `trace`.
        latency_ms: What each request waits before its response begins; by default the trace's.
        policy: A policy that caps the player's quality level and steers it between helpers.
        spare_mbps: Add a second helper, `spare`, with a link of this rate.
        gateway: Further keys of the gateway's table, such as `port` and `players`.
    """
    if (mbps is None) == (trace is None):
        raise InputError("give the link either a constant rate with --mbps, or a --trace")
    if trace is not None and Path(trace).is_dir():
        raise InputError(f"{trace}: is a folder, but one link takes one trace")
    rates: dict[str, dict[str, Any]] = {
        HELPER: {"mbps": mbps} if trace is None else {"trace": trace}
    }
    rates |= {} if spare_mbps is None else {"spare": {"mbps": spare_mbps}}
    gateway |= {"folder": folder, "origin": origin, "assist": policy is not None}
    scenario = Scenario(
        name="serve",
        slot_seconds=_SLOT_SECONDS,
        channel={"model": "trace", "latency_seconds": latency_ms and latency_ms / 1000},
        helpers=[{"id": it} for it in rates],
        users=[
            {"id": PLAYER, "gateway": {key: it for key, it in gateway.items() if it is not None}}
        ],
        links=[{"helper": name, "user": PLAYER, **it} for name, it in rates.items()],
        scheduler={"name": "round-robin"},
    )
    return with_local_values(scenario, {"policy.name": policy} if policy else {})
