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
    VideoSection,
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
    videos = {f"videos.{index}": it for index, it in enumerate(scenario.videos)}
    changed = {plain_key(key): value for key, value in overrides.items()}
    for table, video in ({"video": scenario.video} | videos).items():
        if video and f"{table}.profile" in changed:
            keys += _of_profile(table, video, str(changed[f"{table}.profile"]))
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


def _of_profile(table: str, video: VideoSection, new_name: str) -> Iterator[str]:
    """Only a CSV profile has no chunk length of its own, and a stored video is always one."""
    yield from (f"{table}.quality", f"{table}.package")
    old_is_csv, new_is_csv = (it.lower().endswith(".csv") for it in (video.profile, new_name))
    if video.chunk_seconds == 0.5 or (old_is_csv and not new_is_csv):
        yield f"{table}.chunk_seconds"


def _lacking(kind: str, section: RuleSection, new_name: str) -> list[str]:
    kept = parameter_names(kind, new_name)
    return [f"{kind}.{name}" for name in section.parameters if name not in kept]


def _restated(table: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{table}.{name}" for name, value in values.items() if defaults.get(name) == value]
