"""Find what a scenario states that its run cannot use.

A stored scenario states every key, so only a value that differs from its default counts.
"""

from collections.abc import Iterator
from math import inf

from femtostream.emulator.world import Radio, Traces, World
from femtostream.errors import name_some
from femtostream.scenario.builder.gateways import gateway_cautions
from femtostream.scenario.builder.movement import movement_cautions
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.sections import Habits, HelperEntry, TraceKeys

_RADIO_KEYS = ("carrier_ghz", "power", "symbols_per_second", "decorrelation_m")
_TRACE_KEYS = ("scale", "latency_seconds", "random_start", *TraceKeys.model_fields)


def unused_keys(inputs: Inputs, world: World) -> Iterator[str]:
    """A caution for each."""
    scenario, model = inputs.scenario, inputs.scenario.channel.model
    playback = scenario.rules().playback
    for is_idle, table, section, names, reason in (
        (
            model != "winner2",
            "channel",
            scenario.channel,
            _RADIO_KEYS,
            "channel.model is not winner2",
        ),
        (model != "trace", "channel", scenario.channel, _TRACE_KEYS, "channel.model is not trace"),
        (
            not world.controller,
            "policy",
            scenario.policy,
            ["solver"],
            "there is no controller unless policy.phy is unique-association",
        ),
        (playback.xi == 0, "playback", playback, ["window"], "playback.xi is 0"),
        (
            playback.rho == inf,
            "playback",
            playback,
            ["give_up_seconds"],
            "no chunk is skipped when playback.rho is inf",
        ),
        (
            not world.carry_on,
            "resilience",
            scenario.resilience,
            ["patience_seconds"],
            "resilience.carry_on is false",
        ),
    ):
        if is_idle and (keys := [f"{table}.{it}" for it in section.changed(names)]):
            yield f"{', '.join(keys)}: not used, since {reason}"
    yield from gateway_cautions(scenario)
    entries: tuple[HelperEntry | Habits, ...] = (
        *scenario.helpers,
        *scenario.users,
        *scenario.user_groups,
    )
    if model != "winner2" and any(it.x is not None for it in entries):
        yield f"x and y only place nodes on the map: a {model} channel's rates ignore distance"
    yield from movement_cautions(scenario, inputs.paths)
    if unlinked := _unlinked_helpers(world):
        yield f"no link is given for the helper {name_some(unlinked)}, so it is not used"
    for key, video in zip(inputs.library.sources, inputs.library.sections.values(), strict=True):
        if left := len(inputs.library.sources[key].chunks) % video.join:
            yield (
                f"{key}.join: the video's last {left} chunks are too few to join into one, and "
                "are not used"
            )


def _unlinked_helpers(world: World) -> list[str]:
    if isinstance(world.channel, Radio):
        return []
    links = world.channel.links if isinstance(world.channel, Traces) else world.channel
    linked = {link.helper for link in links}
    return [helper.id for helper in world.helpers if helper.id not in linked]
