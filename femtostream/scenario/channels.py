"""A scenario's channel, with its files read."""

from collections.abc import Sequence
from functools import cache
from itertools import cycle

from femtostream.emulator.seeds import Purpose, generator
from femtostream.emulator.world import Radio, RateChange, TracedLink, Traces
from femtostream.inputs.rates import read_rates
from femtostream.inputs.traces import read_trace, trace_files
from femtostream.scenario.problems import ScenarioError
from femtostream.scenario.references import existing_file, known_id
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import MAX_LINKS, LinkEntry


def build_channel(
    scenario: Scenario, helpers: Sequence[str], users: Sequence[str]
) -> Radio | Traces | tuple[RateChange, ...]:
    channel = scenario.channel
    for key, given, model in (
        (("channel", "rates"), channel.rates, "table"),
        (("channel", "traces"), channel.traces, "trace"),
        (("links",), scenario.links, "trace"),
    ):
        if given and channel.model != model:
            raise ScenarioError(key, f'is read only with channel.model = "{model}"')
    if channel.model == "trace":
        return _traces(scenario, helpers, users)
    if channel.model == "table":
        if channel.rates is None:
            raise ScenarioError(
                ("channel", "rates"), "the table channel needs a file of helper,user,mbps"
            )
        return tuple(read_rates(existing_file(channel.rates, ("channel", "rates")), helpers, users))
    return Radio(
        channel.carrier_ghz, channel.power, channel.symbols_per_second, channel.decorrelation_m
    )


def _traces(scenario: Scenario, helpers: Sequence[str], users: Sequence[str]) -> Traces:
    """Without `[[links]]` every pair is one. Those that name no trace take the folder's in turn."""
    channel, key = scenario.channel, ("channel", "traces")
    if not scenario.links and len(helpers) * len(users) > MAX_LINKS:
        raise ScenarioError(
            key, f"all pairs make more than the limit of {MAX_LINKS:,} links; list [[links]]"
        )
    entries = scenario.links or [
        LinkEntry(helper=it, user=user) for user in users for it in helpers
    ]
    shared = cycle(trace_files(existing_file(channel.traces, key)) if channel.traces else ())
    helper_ids, user_ids = ({it.lower(): it for it in ids} for ids in (helpers, users))
    read, links = cache(read_trace), {}
    for index, entry in enumerate(entries):
        own = ("links", index)
        helper = known_id("helper", entry.helper, helper_ids, own)
        user = known_id("user", entry.user, user_ids, own)
        file = existing_file(entry.trace, (*own, "trace")) if entry.trace else next(shared, None)
        if file is None:
            raise ScenarioError(key, "name a trace, or a folder of them, for the links without one")
        if (helper, user) in links:
            raise ScenarioError(own, f"the link from {helper} to {user} stands twice")
        trace, start_seconds = read(file), entry.start_seconds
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
