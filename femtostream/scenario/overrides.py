"""Change a scenario's values by dotted keys, and drop the keys that a change makes stale."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Protocol

from femtostream.errors import InputError
from femtostream.plugins import is_rule_object, name_of
from femtostream.scenario.errors import Key, ScenarioError
from femtostream.scenario.limits import MAX_DEPTH, TOO_DEEP, excess_in_toml, is_too_deep
from femtostream.scenario.rules import (
    parameter_names,
    resolve_rule,
    resolve_rules,
    stands_for_instance,
)
from femtostream.scenario.sections import (
    BUILT_IN_PROFILES,
    ChannelSection,
    LibraryEntry,
    PlaybackSection,
    PolicySection,
    RuleSection,
    SchedulerSection,
    VideoSection,
    plain_key,
    rule_name,
)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is TOML, or `none` for the default, or else plain text."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"--set {setting}: expected KEY=VALUE, such as policy.v=30")
        if excess := excess_in_toml(text):
            raise InputError(f"--set {key[:80]}: {excess[1]}")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except RecursionError:
            raise InputError(f"--set {key[:80]}: its value is {TOO_DEEP}") from None
        except ValueError:
            overrides[key] = None if text.lower() == "none" else text
    return overrides


def parse_policies(text: str) -> list[tuple[str, list[str]]]:
    """`dpp,v=30,airtime` is two policies, and the first has a setting."""
    specs: list[tuple[str, list[str]]] = []
    for part in (it.strip() for it in split_at_commas(text)):
        if part and "=" not in part:
            specs.append((part, []))
        elif part and specs:
            specs[-1][1].append(part)
        else:
            raise InputError(f"--policy {text}: expected NAME or NAME,KEY=VALUE, as in dpp,v=30")
    return specs


def split_at_commas(text: str) -> list[str]:
    """At those outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def with_names(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Each class or instance replaced by a name. `policy` may be short for `policy.name`."""
    named = {}
    for key, value in overrides.items():
        if str(key).count(".") >= MAX_DEPTH or is_too_deep(value):
            raise InputError(f"{key!s:.80}: is {TOO_DEEP}")
        table = plain_key(key).removesuffix(".name")
        if table in ("policy", "scheduler") and (isinstance(value, str) or is_rule_object(value)):
            key, value = f"{table}.name", value if isinstance(value, str) else name_of(value)
        named[key] = value
    return named


def apply_overrides(
    keys: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], tuple[Key, ...]]:
    """Return a changed copy of `keys`, and the keys that changed. None takes a key away."""
    changed = []
    for name, value in overrides.items():
        parts = map(plain_key, name.split("."))
        key = tuple(int(it) if it.isdecimal() and len(it) < 20 else it for it in parts)
        keys = _replaced(keys, key, 0, value)
        changed.append(key)
    return keys, tuple(changed)


def _replaced(container: Any, key: Key, depth: int, value: Any) -> Any:
    if depth == len(key):
        return value
    part = key[depth]
    if isinstance(container, list | tuple):
        if not isinstance(part, int) or part >= len(container):
            raise ScenarioError(
                key, f"{key[depth - 1]} has {len(container)} entries, counted from 0"
            )
        entry = _replaced(container[part], key, depth + 1, value)
        return [*container[:part], *([] if entry is None else [entry]), *container[part + 1 :]]
    if isinstance(part, int) and depth:
        raise ScenarioError(key, f"there is no list {key[depth - 1]} to change")
    if not isinstance(container, Mapping | None):
        raise ScenarioError(key, f"{key[depth - 1]} is a value and has no keys")
    table = dict(container or {})
    spelling = next((name for name in table if plain_key(name) == part), str(part))
    entry = _replaced(table.pop(spelling, None), key, depth + 1, value)
    return table if entry is None else {**table, spelling: entry}


class Sections(Protocol):
    """The tables of a scenario whose keys can go stale."""

    @property
    def policy(self) -> PolicySection: ...
    @property
    def scheduler(self) -> SchedulerSection: ...
    @property
    def playback(self) -> PlaybackSection: ...
    @property
    def channel(self) -> ChannelSection: ...
    @property
    def video(self) -> VideoSection | None: ...
    @property
    def videos(self) -> tuple[LibraryEntry, ...]: ...


def stale_keys(scenario: Sections, overrides: Mapping[str, Any]) -> list[str]:
    """The dotted keys that lose their meaning when `overrides` replace others.

    A stored scenario states every default. What merely restates a default of the old policy,
    scheduler, profile or channel must not bind the new one.
    """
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


def _of_policy(scenario: Sections, new_name: str) -> Iterator[str]:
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
    yield from (
        f"{table}.{it}" for it in ("quality", "package", "format", "ladder", "nominal_kbps")
    )
    old_is_csv, new_is_csv = (it.lower().endswith(".csv") for it in (video.profile, new_name))
    is_built_in = video.profile in BUILT_IN_PROFILES
    if video.chunk_seconds == 0.5 or is_built_in or (old_is_csv and not new_is_csv):
        yield f"{table}.chunk_seconds"


def _lacking(kind: str, section: RuleSection, new_name: str) -> list[str]:
    """An instance has all of its values already."""
    kept = set() if stands_for_instance(kind, new_name) else parameter_names(kind, new_name)
    return [f"{kind}.{name}" for name in section.parameters if name not in kept]


def _restated(table: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{table}.{name}" for name, value in values.items() if defaults.get(name) == value]
