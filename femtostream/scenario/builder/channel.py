"""A scenario's channel: WINNER II, a table of rates, or a trace for each link."""

from collections.abc import Sequence
from itertools import cycle

from femtostream.emulator.seeds import Purpose, generator
from femtostream.emulator.world import Radio, RateChange, TracedLink, Traces
from femtostream.scenario.errors import ScenarioError, known_id
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.sections import MAX_LINKS, LinkEntry


def build_channel(
    inputs: Inputs, helpers: Sequence[str], users: Sequence[str]
) -> Radio | Traces | tuple[RateChange, ...]:
    channel = inputs.scenario.channel
    if channel.model == "trace":
        return _traces(inputs, helpers, users)
    if inputs.rates:
        return tuple(inputs.rates.changes(helpers, users))
    return Radio(
        channel.carrier_ghz, channel.power, channel.symbols_per_second, channel.decorrelation_m
    )


def _traces(inputs: Inputs, helpers: Sequence[str], users: Sequence[str]) -> Traces:
    """Without `[[links]]` every pair is one. Those that name no trace take the folder's in turn."""
    scenario, channel, key = inputs.scenario, inputs.scenario.channel, ("channel", "traces")
    if not scenario.links and len(helpers) * len(users) > MAX_LINKS:
        raise ScenarioError(
            key,
            f"linking every helper to every user makes more than the limit of {MAX_LINKS:,} "
            "links; list the ones you need as [[links]]",
        )
    entries = scenario.links or [
        LinkEntry(helper=it, user=user) for user in users for it in helpers
    ]
    helper_ids, user_ids = ({it.lower(): it for it in ids} for ids in (helpers, users))
    links = {}
    for index, (entry, trace) in enumerate(zip(entries, cycle(inputs.traces))):
        own = ("links", index)
        helper = known_id("helper", entry.helper, helper_ids, own)
        user = known_id("user", entry.user, user_ids, own)
        if (helper, user) in links:
            raise ScenarioError(own, f"the link from {helper} to {user} is listed twice")
        start_seconds = entry.start_seconds
        if channel.random_start:
            draw = generator(scenario.seed, Purpose.PROPAGATION, f"{helper} {user}").random()
            start_seconds += draw * trace.seconds[-1]
        latency = (
            trace.latency_seconds if channel.latency_seconds is None else channel.latency_seconds
        )
        latency_slots = round(latency / scenario.slot_seconds)
        links[helper, user] = TracedLink(
            helper, user, trace, start_seconds, channel.scale, latency_slots
        )
    return Traces(tuple(links.values()))
