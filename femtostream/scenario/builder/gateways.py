"""The users of a scenario that are gateways for outside players."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from femtostream.broker.protocol.messages import HttpEvent
from femtostream.scenario.builder.population import Member, helpers_of
from femtostream.scenario.errors import ScenarioError, dotted
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import Habits

MAX_ASSISTED_HELPERS = 256
"""A steered manifest has a pathway for each."""
_LONGEST_SLOT_SECONDS = 0.05
_OWN_VIEWING = ("video", "chunks", "first_chunk", "start_slot", "start_probability", "sessions")


def check_gateways(scenario: Scenario) -> None:
    for key, entry in scenario.user_entries():
        if not (gateway := entry.gateway):
            continue
        own = (*key, "gateway")
        if gateway.folder and gateway.origin:
            raise ScenarioError(own, "give a folder or an origin, not both")
        if entry.real_bytes:
            raise ScenarioError(
                (*key, "real_bytes"), "a gateway always carries real bytes; leave this key out"
            )
        if gateway.replay and scenario.slots is None:
            raise ScenarioError(
                (*own, "replay"), "a replay has no end of its own; set `slots`, the run's length"
            )
        if gateway.port + getattr(entry, "count", 1) > 65536:
            raise ScenarioError(
                (*own, "port"),
                "each user of the group takes the next port, and the last would be above 65535",
            )
        if gateway.assist and len(list(helpers_of(scenario))) > MAX_ASSISTED_HELPERS:
            raise ScenarioError(
                (*own, "assist"),
                f"can steer a player among at most {MAX_ASSISTED_HELPERS} helpers, and the "
                "scenario has more",
            )


def recorded_events(
    inputs: Inputs, users: Sequence[Member[Habits]]
) -> dict[int, dict[str, tuple[HttpEvent, ...]]]:
    """By slot and user."""
    events: dict[int, dict[str, tuple[HttpEvent, ...]]] = defaultdict(dict)
    for user in users:
        for slot, own in inputs.http_logs.get(user.key, {}).get(user.id, {}).items():
            events[slot][user.id] = tuple(own)
    return dict(events)


def gateway_cautions(scenario: Scenario) -> Iterator[str]:
    gateways = [(dotted(key), it) for key, it in scenario.user_entries() if it.gateway]
    if gateways and scenario.slot_seconds > _LONGEST_SLOT_SECONDS:
        yield (
            f"slots of {scenario.slot_seconds:g} s send a gateway's bytes in bursts, which "
            "mislead a player about its link; set slot_seconds = 0.02"
        )
    users = len(scenario.users) + sum(it.count for it in scenario.user_groups)
    if gateways and users > 1 and scenario.rules().scheduler.name == "max-weight":
        yield (
            "the max-weight scheduler serves the longest queue first, so the last bytes of a "
            "gateway's response may wait for as long as other users keep asking; set "
            'scheduler.name = "round-robin" to serve every user in turn'
        )
    for key, entry in gateways:
        if entry.gateway and entry.gateway.replay:
            yield (
                f"{key}: its requests are replayed, so they do not react to a change of the "
                f"network or the policy. For a live player, set {key}.gateway.replay=none"
            )
        if keys := [f"{key}.{it}" for it in entry.changed(_OWN_VIEWING)]:
            yield f"{', '.join(keys)}: not used, since a gateway's player decides what it watches"
