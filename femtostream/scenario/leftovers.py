"""The keys that lose their meaning when another key is replaced.

A stored scenario states every default. What merely restates a default of the old policy, scheduler,
profile or channel must not bind the new one.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from femtostream.scenario.fields import plain_key, rule_name
from femtostream.scenario.problems import ScenarioError
from femtostream.scenario.rules import parameter_names, resolve_rule, resolve_rules
from femtostream.scenario.sections import (
    ChannelSection,
    PlaybackSection,
    PolicySection,
    RuleSection,
    SchedulerSection,
)

if TYPE_CHECKING:
    from femtostream.scenario.schema import Scenario


def left_over(scenario: "Scenario", overrides: Mapping[str, Any]) -> list[str]:
    """As dotted keys."""
    names = {plain_key(key): rule_name(it) for key, it in overrides.items() if isinstance(it, str)}
    keys: list[str] = []
    with suppress(ScenarioError):  # a bad name is reported when the scenario is run
        if (policy := names.get("policy.name")) and policy != scenario.policy.name:
            keys += _of_policy(scenario, policy)
        if (scheduler := names.get("scheduler.name")) and scheduler != scenario.scheduler.name:
            keys += _of_scheduler(scenario.scheduler, scheduler)
    for key in map(plain_key, overrides):
        if key.endswith(".profile") and (scenario.video or scenario.videos):
            keys += _of_profile(scenario, key.removesuffix(".profile"))
    usual_mbps = ChannelSection(model=scenario.channel.model).link_threshold_mbps
    if "channel.model" in names and scenario.channel.min_rate_mbps == usual_mbps:
        keys.append("channel.min_rate_mbps")
    return keys


def _of_policy(scenario: "Scenario", new_name: str) -> Iterator[str]:
    policy, scheduler = scenario.policy, scenario.scheduler
    yield from _lacking("policy", policy, new_name)
    plain = resolve_rules(PolicySection(name=policy.name), SchedulerSection(), PlaybackSection())
    yield from _restated("policy", policy.parameters, plain.policy.parameters)
    yield from _restated("playback", scenario.playback.model_dump(), plain.playback.model_dump())
    if scheduler.name == plain.scheduler.name:
        yield "scheduler.name"
        yield from _restated("scheduler", scheduler.parameters, plain.scheduler.parameters)


def _of_scheduler(scheduler: SchedulerSection, new_name: str) -> Iterator[str]:
    yield from _lacking("scheduler", scheduler, new_name)
    if scheduler.name:
        plain = resolve_rule("scheduler", scheduler.name, SchedulerSection())
        yield from _restated("scheduler", scheduler.parameters, plain.parameters)


def _of_profile(scenario: "Scenario", table: str) -> Iterator[str]:
    yield from (f"{table}.quality", f"{table}.package")
    if table == "video" and scenario.video and scenario.video.chunk_seconds == 0.5:
        yield "video.chunk_seconds"


def _lacking(kind: str, section: RuleSection, new_name: str) -> list[str]:
    kept = parameter_names(kind, new_name)
    return [f"{kind}.{name}" for name in section.parameters if name not in kept]


def _restated(table: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{table}.{name}" for name, value in values.items() if defaults.get(name) == value]
